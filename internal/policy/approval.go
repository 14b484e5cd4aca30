package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
)

// groupJoint joins groups in the place of one. No group's name has a space, so whatever
// takes the whole for a name finds no approver.
const groupJoint = " and "

// Groups splits a rule's group into those in all of which an approver must be.
func Groups(joint string) []string {
	if joint == "" {
		return nil
	}
	return strings.Split(joint, groupJoint)
}

func join(groups []string) string {
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(groups))), groupJoint)
}

// Within reports whether groups has each part of a rule's group. Nobody is within the empty one.
func Within(groups []string, joint string) bool {
	return joint != "" && len(common(Groups(joint), groups)) == len(Groups(joint))
}

func namesSomeone(rule config.Approval) bool { return rule.Self || rule.Group != "" }

// Who says whose approval a rule asks for, and on what terms.
func Who(rule config.Approval) string {
	members := "a member"
	if rule.Quorum > 1 {
		members = fmt.Sprintf("%d members", rule.Quorum)
	}
	who := members + " of " + cmp.Or(rule.Group, "whichever group decides")
	if rule.Self {
		who = "the person who delegated"
	}
	who += rule.Escalate.Aside()
	if rule.Passkey {
		who += ", with a passkey"
	}
	if rule.Remind != 0 {
		who += ", reminded every " + config.SpellDuration(rule.Remind)
	}
	return who
}

// requiring adds to the decision a rule that meets all the requirements: each approver is
// in every group, and the largest quorum and the shortest times count.
func (d Decision) requiring(requirements []requirement) Decision {
	if len(requirements) == 0 {
		return d
	}
	var (
		all             config.Approval
		groups, reasons []string
	)
	for _, r := range requirements {
		groups, all.Self = append(groups, Groups(r.Group)...), all.Self || r.Self
		all.Quorum, all.Passkey = max(all.Quorum, r.Quorum), all.Passkey || r.Passkey
		all.Expires, all.Remind = shorter(all.Expires, r.Expires), shorter(all.Remind, r.Remind)
		if r.reason != "" {
			reasons = append(reasons, r.reason)
		}
	}
	all.Group = join(groups)
	switch {
	case all.Self && all.Group != "":
		return d.denied(fmt.Sprintf("no one person can approve this call: it needs both the person who delegated and another member of %.500s", all.Group))
	case all.Self && all.Quorum > 1:
		return d.denied(fmt.Sprintf("nobody can approve this call: it needs both the person who delegated and a quorum of %d", all.Quorum))
	}
	// An escalation that lets nobody new in is none.
	if escalation := jointEscalation(requirements); !Within(Groups(escalation.Group), all.Group) {
		all.Escalate = escalation
	}
	d.Approval, d.Why = &all, fmt.Sprintf("%.500s", sentence(reasons))
	return d
}

// shorter takes zero for no time at all.
func shorter(a, b time.Duration) time.Duration { return min(cmp.Or(a, b), cmp.Or(b, a)) }

// jointEscalation lets in only those whom every requirement accepts by then. So one that
// does not escalate keeps its own group, and no requirement opens up another.
func jointEscalation(requirements []requirement) config.Escalation {
	var (
		groups []string
		after  time.Duration
	)
	for _, r := range requirements {
		if r.Self && r.Escalate.Group == "" {
			return config.Escalation{}
		}
		groups, after = append(groups, Groups(cmp.Or(r.Escalate.Group, r.Group))...), max(after, r.Escalate.After)
	}
	return config.Escalation{Group: join(groups), After: after}
}

// Under completes a decision about a call with the settings: its groups must be among
// theirs, and its approvers must meet the tool's own rule too.
func (d Decision) Under(settings *config.Config, call Call) Decision {
	_, _, tool, _ := settings.Tool(call.Tool)
	return d.under(settings, call, tool.Approval)
}

func (d Decision) under(settings *config.Config, call Call, toolApproval *config.Approval) Decision {
	if d.Reason != "" {
		return d
	}
	if call.Builtin {
		return d.WithNoApprover()
	}
	requirements := slices.Clone(d.requirements)
	for _, r := range requirements {
		if err := checkGroups(settings, r.Approval); err != nil {
			return d.denied("a policy failed: " + err.Error())
		}
	}
	if toolApproval != nil {
		requirements = append(requirements, requirement{Approval: *toolApproval})
	}
	if d = d.requiring(requirements); d.Approval == nil {
		return d
	}
	if !isAnchored(requirements) {
		return d.denied("a policy failed: since the tool has no approval of its own, " + errNobodyNamed.Error())
	}
	d.Approval.Expires = cmp.Or(d.Approval.Expires, config.DefaultExpiry)
	return d
}

// isAnchored reports whether the topmost requirements name someone. If they do not they
// deny, and an agent's rules must not turn that into an approval of their own choosing.
func isAnchored(requirements []requirement) bool {
	top := slices.MinFunc(requirements, func(a, b requirement) int { return a.depth - b.depth }).depth
	return slices.ContainsFunc(requirements, func(r requirement) bool { return r.depth == top && namesSomeone(r.Approval) })
}

// WithNoApprover is the decision where no approval can be opened: a requirement denies.
func (d Decision) WithNoApprover() Decision {
	if d.Approval == nil {
		return d
	}
	reason := fmt.Sprintf("policy requires the approval of %.500s, which cannot be asked for here", Who(*d.Approval))
	return d.denied(strings.TrimSuffix(reason+": "+d.Why, ": "))
}
