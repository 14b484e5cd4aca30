package config

import (
	"cmp"
	"time"
)

// These hold for a policy's requirement too.
const (
	DefaultExpiry = time.Hour
	// MaxExpiry also bounds the time to a reminder or an escalation.
	MaxExpiry = 30 * day
	MaxQuorum = 10
)

// Approval says who decides each call of a tool: members of Group other than the
// person who delegated, or with Self that very person.
type Approval struct {
	Group string
	Self  bool
	// Expires is how long a request stays open: 1h by default.
	Expires time.Duration
	// Quorum is how many different people must approve. Zero stands for one.
	Quorum int
	// Passkey has each of them approve with one.
	Passkey  bool
	Escalate Escalation
	// Remind is the time between reminders. With zero there are none.
	Remind time.Duration
}

// Needed is how many people must approve.
func (a Approval) Needed() int { return max(1, a.Quorum) }

// Escalation lets Group, unless that is empty, decide too once a request has been open for After.
type Escalation struct {
	Group string
	After time.Duration
}

// Aside is what to add to words that say who decides. It is empty with no escalation.
func (e Escalation) Aside() string {
	if e.Group == "" {
		return ""
	}
	return " (after " + SpellDuration(e.After) + ", " + e.Group + " can decide too)"
}

// ApprovalLimits bound what one agent asks of approvers for one person, over all its tasks.
// A request that is approved counts against none. Zero stands for the default.
type ApprovalLimits struct {
	// Repeats is how often in an hour the same call may be denied or expire: 3 by default.
	Repeats int
	// Refused is how often in an hour any may: 200 by default.
	Refused int
	// Unapproved is how many may be open, or have closed in the last hour: 2,500 by
	// default, which is more than a whole tree of tasks may have open.
	Unapproved int
}

// OrDefaults fills in the limits that are not set.
func (l ApprovalLimits) OrDefaults() ApprovalLimits {
	return ApprovalLimits{Repeats: cmp.Or(l.Repeats, 3), Refused: cmp.Or(l.Refused, 200), Unapproved: cmp.Or(l.Unapproved, 2500)}
}

func readApprovalLimits(v value) ApprovalLimits {
	const most = 100_000
	f := v.fields("repeats", "refused", "unapproved")
	return ApprovalLimits{Repeats: f.get("repeats").count(0, most), Refused: f.get("refused").count(0, most), Unapproved: f.get("unapproved").count(0, most)}
}

// readApproval refuses a blank "approval:", which must not pass for no approval.
func (l *loader) readApproval(v value) *Approval {
	if !v.given() {
		return nil
	}
	f := v.fields("group", "self", "expires", "quorum", "passkey", "escalate", "remind")
	self, ok := f.get("self").boolean()
	selfIsBroken := f.get("self").given() && !ok
	switch hasGroup := f.get("group").given(); {
	case hasGroup && self:
		v.report("%s has group and self; keep one", v.label())
	case !hasGroup && !self && !selfIsBroken && f.complete():
		v.report("%s names nobody; add group: NAME or self: true", v.label())
	}
	rule := &Approval{
		Group: l.useGroup(f.get("group")), Self: self, Quorum: f.get("quorum").count(0, MaxQuorum),
		Expires: f.get("expires").duration(DefaultExpiry, time.Second, MaxExpiry),
	}
	if quorum := f.get("quorum"); self && rule.Quorum > 1 {
		quorum.report("%s needs a group, since self is one person", quorum.label())
	}
	rule.Passkey, _ = f.get("passkey").boolean()
	rule.Remind = rule.readWhileOpen(f.get("remind"))
	rule.Escalate = l.readEscalation(f.get("escalate"), rule)
	return rule
}

func (l *loader) readEscalation(v value, rule *Approval) Escalation {
	f := v.fields("group", "after")
	group := f.require("group", "NAME, which can then decide too")
	escalation := Escalation{Group: l.useGroup(group), After: rule.readWhileOpen(f.require("after", "15m"))}
	if escalation.Group != "" && escalation.Group == rule.Group {
		group.report("%s decides from the start; name another group", group.shown())
	}
	return escalation
}

func (l *loader) useGroup(v value) string {
	group, ok := v.text()
	if ok {
		l.groupUses = append(l.groupUses, word{group, v})
	}
	return group
}

// readWhileOpen reads a time that must come before the request expires.
func (a *Approval) readWhileOpen(v value) time.Duration {
	d := v.duration(0, time.Second, MaxExpiry)
	if d >= a.Expires {
		v.report("%s never comes, since the request expires after %s; shorten it, or raise expires", v.label(), SpellDuration(a.Expires))
	}
	return d
}
