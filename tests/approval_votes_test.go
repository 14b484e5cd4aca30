package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// withVoters gives parts an attached agent, eight people on call from v0 to v7, and the manager max.
func withVoters(c *config.Config) {
	attaching("ide")(c)
	c.Groups["oncall"], c.Groups["managers"] = config.Group{}, config.Group{}
	c.People["max"] = config.Person{Groups: []string{"managers"}}
	for i := range 8 {
		c.People[fmt.Sprint("v", i)] = config.Person{Groups: []string{"oncall"}}
	}
}

func votingOnBothLedgers(t *testing.T, test func(*parts)) {
	t.Parallel()
	for name, postgres := range map[string]bool{"sqlite": false, "postgres": true} {
		t.Run(name, func(t *testing.T) { test(newPartsOn(t, postgres, withVoters)) })
	}
}

// setRule has members of oncall decide quarantine within an hour, on the given terms.
func (p *parts) setRule(rule config.Approval) {
	rule.Group, rule.Expires = "oncall", time.Hour
	p.Config.Servers["net"].Tools["quarantine"] = config.Tool{Scope: "work", Effect: config.Write, Approval: &rule}
}

// A ballot is an attached client's one request for approval.
type ballot struct {
	*parts
	client     attachment
	id, digest string
}

func (p *parts) openBallot(rule config.Approval) ballot {
	p.t.Helper()
	p.setRule(rule)
	b := ballot{parts: p, client: p.attach()}
	b.repeat().failsWith(asksToRepeat)
	asked := b.events(trail.ApprovalRequested)[0]
	b.id, b.digest = asked.Approval, asked.Digest
	return b
}

func (b ballot) repeat() reply { return b.client.call("quarantine", `{}`) }

func (b ballot) vote(name string, state ledger.ApprovalState) error {
	return b.Identity.Decide(b.t.Context(), b.id, b.digest, ledger.Verdict{State: state, Approver: name})
}

func (b ballot) approvedBy(names ...string) ballot {
	b.t.Helper()
	for _, name := range names {
		check(b.t, b.vote(name, ledger.Approved))
	}
	return b
}

func (b ballot) events(eventType trail.Type) (events []trail.Event) {
	b.t.Helper()
	b.trailOfClient(b.client)
	check(b.t, b.Store.Read(b.t.Context(), &trail.Cursor{Task: b.taskOfClient(b.client).ID}, func(e trail.Event) error {
		if e.Type == eventType {
			events = append(events, e)
		}
		return nil
	}))
	return events
}

// deciders are those who may decide, and have not voted.
func (b ballot) deciders() (names []string) {
	b.t.Helper()
	check(b.t, b.Ledger.View(b.t.Context(), func(tx *ledger.Tx) error {
		approval, votes, err := tx.Tally(b.id)
		check(b.t, err)
		for _, name := range slices.Sorted(maps.Keys(b.Config.People)) {
			if _, _, err := b.Identity.CheckDecider(tx, approval, name); err == nil && !slices.Contains(ledger.Approvers(votes), name) {
				names = append(names, name)
			}
		}
		return nil
	}))
	return names
}

// chaseUntil runs identity's chores, with no worker and no Temporal, until the trail has so many events of a type.
func (b ballot) chaseUntil(count int, eventType trail.Type) {
	b.t.Helper()
	ctx, stop := context.WithCancel(b.t.Context())
	stopped := inBackground(func() bool { b.Identity.Run(ctx); return true })
	eventually(b.t, fmt.Sprint(count, " of ", eventType), func() bool { return len(b.events(eventType)) >= count })
	stop()
	<-stopped
}

func TestPromise06RacingVotesAreCountedExactly(t *testing.T) {
	votingOnBothLedgers(t, func(p *parts) {
		approved := 0
		for round := range 4 {
			b, denier := p.openBallot(config.Approval{Quorum: 3}), fmt.Sprint("v", 7+round%2)
			var racing []<-chan error
			for i := range 16 {
				name, state := fmt.Sprint("v", i/2), ledger.Approved
				// Only every other round has such a person.
				if name == denier {
					state = ledger.Denied
				}
				racing = append(racing, inBackground(func() error { return b.vote(name, state) }))
			}
			for _, pending := range racing {
				if err := receive(p.t, "a vote", pending); refusal.CodeOf(err) != refusal.Conflict {
					check(p.t, err)
				}
			}

			decided, voted := b.events(trail.ApprovalDecided), b.events(trail.ApprovalVoted)
			same(p.t, "the decisions", len(decided), 1)
			if approvers := decided[0].Approvers; decided[0].Decision == "deny" {
				same(p.t, "the votes up to the denial", len(voted), len(approvers)+1)
				b.repeat().failsWith("denied by " + denier)
			} else {
				same(p.t, "the votes, and the people", []int{len(voted), len(slices.Compact(slices.Sorted(slices.Values(approvers))))}, []int{3, 3})
				approved++
				b.repeat().gives(fmt.Sprint("quarantine ", approved))
			}
		}
	})
}

func TestPromise07AVoteEndsWithItsVotersRights(t *testing.T) {
	votingOnBothLedgers(t, func(p *parts) {
		b := p.openBallot(config.Approval{Quorum: 3}).approvedBy("v0", "v1")
		p.revoke("person:v0")
		check(p.t, p.Identity.Reinstate(p.t.Context(), administrator, "person:v0"))
		p.Config.People["v1"] = config.Person{}
		b.approvedBy("v2", "v3").repeat().failsWith("waits for a person")
		same(p.t, "the votes taken back", len(b.events(trail.VoteVoided)), 2)
		same(p.t, "who can still vote", b.deciders(), []string{"v0", "v4", "v5", "v6", "v7"})

		// The quorum is met, and then its first voter goes before the call does.
		b.approvedBy("v0")
		same(p.t, "the approvers", b.events(trail.ApprovalDecided)[0].Approvers, []string{"v2", "v3", "v0"})
		p.revoke("person:v2")
		b.repeat().failsWith("its approval no longer holds, since this call is not for v2 to decide")

		b = p.openBallot(config.Approval{Quorum: 6}).approvedBy("v0")
		p.revoke("person:v7")
		b.chaseUntil(1, trail.ApprovalDecided)
		b.repeat().failsWith("withdrawn, since only 5 can approve this call")
		b.repeat().failsWith("denied: only 5 can approve this call: it needs 6 members of oncall")
		p.tool.ran()
	})
}

func TestPromise02EachVoterOfAQuorumMustLendTheScope(t *testing.T) {
	p := newParts(t, withVoters, func(c *config.Config) {
		c.Groups["analysts"], c.Groups["payers"] = config.Group{Agents: []string{"ide"}, Scopes: []string{"work"}}, config.Group{Scopes: []string{"pay"}}
		for _, name := range []string{"v0", "v1"} {
			c.People[name] = config.Person{Groups: []string{"oncall", "payers"}}
		}
		c.Servers["net"].Tools["tag"] = config.Tool{Scope: "pay", Effect: config.Write, Approval: &config.Approval{Group: "oncall", Quorum: 2, Expires: time.Hour}}
	})
	b := ballot{parts: p, client: p.attach()}
	b.client.call("tag", `{}`).failsWith(asksToRepeat)
	asked := b.events(trail.ApprovalRequested)[0]
	b.id, b.digest = asked.Approval, asked.Digest

	mentions(t, fmt.Sprint(b.vote("v2", ledger.Approved)), `can lend the scope "pay"`)
	b.approvedBy("v0", "v1")
	p.Config.People["v0"] = config.Person{Groups: []string{"oncall"}}

	b.client.call("tag", `{}`).failsWith("ana lacks the scope pay")
	b.client.call("tag", `{}`).failsWith("only 1 can approve this call")
	p.tool.ran()
}

func TestPromise06ARequestKeepsItsRuleAndMustMeetAStricterOne(t *testing.T) {
	p := newParts(t, withVoters)
	b := p.openBallot(config.Approval{Quorum: 2})
	p.setRule(config.Approval{})
	b.approvedBy("v0").repeat().failsWith("waits for a person")
	b.approvedBy("v1").repeat().gives("quarantine 1")

	for complaint, stricter := range map[string]config.Approval{"it needs 2 members": {Quorum: 2}, "it needs a passkey": {Passkey: true}} {
		b = p.openBallot(config.Approval{})
		p.setRule(stricter)
		b.approvedBy("v0").repeat().failsWith("no longer holds, since " + complaint)
	}

	b = p.openBallot(config.Approval{Passkey: true})
	for _, claimed := range []ledger.Verdict{{Proof: new(trail.Proof)}, {Assertion: json.RawMessage(`{}`)}} {
		claimed.State, claimed.Approver = ledger.Approved, "v0"
		same(t, "whether an unproven passkey is refused", refusal.Final(p.Identity.Decide(t.Context(), b.id, b.digest, claimed)), true)
	}
	p.tool.ran("quarantine {}")
}

func TestRemindersEscalationAndExpiryNeedNoWorker(t *testing.T) {
	votingOnBothLedgers(t, func(p *parts) {
		b := p.openBallot(config.Approval{Quorum: 2, Remind: time.Minute, Escalate: config.Escalation{Group: "managers", After: 30 * time.Minute}})
		for sent := 1; sent <= 10; sent++ {
			// Each time, more than one has fallen due.
			p.passTime(150 * time.Second)
			b.chaseUntil(sent, trail.ApprovalReminded)
		}
		mentions(p.t, fmt.Sprint(b.vote("max", ledger.Approved)), "after 30m, managers can decide too")

		p.passTime(5 * time.Minute)
		same(p.t, "whether the manager can decide before being told", slices.Contains(b.deciders(), "max"), true)
		b.chaseUntil(1, trail.ApprovalEscalated)
		b.approvedBy("max")

		p.passTime(30 * time.Minute)
		same(p.t, "a late vote", refusal.CodeOf(b.vote("v0", ledger.Approved)), refusal.Gone)
		b.chaseUntil(1, trail.ApprovalDecided)
		same(p.t, "the reminders and escalations", []int{len(b.events(trail.ApprovalReminded)), len(b.events(trail.ApprovalEscalated))}, []int{10, 1})
		same(p.t, "the decision", b.events(trail.ApprovalDecided)[0].Decision, "expired")
		b.client.refreshed().call("quarantine", `{}`).failsWith("the approval expired")
		p.tool.ran()
	})
}

func TestRacingTasksTogetherKeepToTheLimitOfRequests(t *testing.T) {
	votingOnBothLedgers(t, func(p *parts) {
		p.Config.ApprovalLimits.Unapproved = 3
		p.openBallot(config.Approval{}).approvedBy("v0")
		var clients []attachment
		for range 6 {
			clients = append(clients, p.attach())
		}
		var racing []<-chan reply
		for _, c := range clients {
			racing = append(racing, c.startCall("quarantine", `{}`))
		}
		refused := 0
		for _, pending := range racing {
			if strings.Contains(receive(p.t, "a reply", pending).body, "too many requests for approval: 3 that ide made for ana") {
				refused++
			}
		}
		same(p.t, "the calls that were refused", refused, 3)

		// Ending the tasks gives no room back, and time does.
		for _, c := range clients {
			p.revoke(p.taskOfClient(c).ID)
		}
		p.attach().call("quarantine", `{}`).failsWith("too many requests")
		p.passTime(time.Hour)
		p.attach().call("quarantine", `{}`).failsWith(asksToRepeat)
	})
}
