package story

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

// describeApproval covers the life of a request, and the passkeys with which it is decided.
func describeApproval(e trail.Event) (told Line, ok bool) {
	switch e.Type {
	case trail.ApprovalRequested:
		told = line("approval", screen.Yellow, "needed for %s (%s)%s%s", e.Tool, e.Approval, after(", from ", e.Text), after(": ", e.Reason))
	case trail.ApprovalVoted:
		told = line("vote", screen.Yellow, "%s %s %s%s%s%s", e.Approver, decisions[e.Decision].Label, e.Tool, withPasskey(e), tally(e), after(": ", e.Comment))
	case trail.VoteVoided:
		told = line("vote", screen.Red, "that of %s on %s no longer counts%s: %s", e.Approver, e.Tool, tally(e), e.Reason)
	case trail.ApprovalReminded:
		told = line("reminder", screen.Yellow, "%s (%s) still waits, with %s left", e.Tool, e.Approval, lifetime(e))
	case trail.ApprovalEscalated:
		told = line("escalated", screen.Yellow, "%s (%s) to %s, with %s left", e.Tool, e.Approval, strings.Join(e.Groups, " and "), lifetime(e))
	case trail.ApprovalDecided:
		decided, by := decisions[e.Decision], e.Approver
		if e.Decision == "approve" && len(e.Approvers) > 0 {
			by = strings.Join(e.Approvers, ", ")
		}
		told = line(cmp.Or(decided.Label, e.Decision), decided.Style, "%s%s%s%s", e.Tool, after(", by ", by), withPasskey(e), after(": ", cmp.Or(e.Comment, e.Reason)))
	case trail.PasskeyInvited:
		told = line("passkey", screen.Cyan, "%s is invited to enrol one, by %s", e.Sub, e.Name())
	case trail.PasskeyEnrolled:
		told = line("passkey", screen.Green, "%s enrols %s%s", e.Sub, e.Target, after(": ", e.Text))
	case trail.PasskeyRemoved:
		told = line("passkey", screen.Red, "%s of %s is removed%s", e.Target, e.Sub, after(": ", e.Reason))
	case trail.LinkIssued:
		told = line("link", screen.Cyan, "signs %s in once, within %s", e.Sub, lifetime(e))
	default:
		return told, false
	}
	return told, true
}

func withPasskey(e trail.Event) string {
	if e.Proof == nil {
		return ""
	}
	return ", with a passkey"
}

func tally(e trail.Event) string {
	if e.Decision == "deny" {
		return ""
	}
	return fmt.Sprintf(" (%d of %d)", len(e.Approvers), e.Quorum)
}
