package ledger

import (
	"encoding/json"

	"github.com/behalf/behalf/internal/trail"
)

// A Verdict is a person's vote, or whatever else closes an approval.
type Verdict struct {
	State    ApprovalState
	Approver string
	Comment  string
	Via      string
	// Assertion is what the approver's passkey answered, not yet verified, or empty.
	Assertion json.RawMessage
	// Proof is what identity makes of it. Whatever a caller puts here is dropped.
	Proof *trail.Proof
	// Why says what closed it, where no person did.
	Why string
}

// Settle closes a pending approval. Its call becomes ready if approved, and is
// otherwise finished with the reason.
func (tx *Tx) Settle(t *Task, a *Approval, verdict Verdict) error {
	tx.changed = append(tx.changed, treeKey(t.Tree()))
	a.State, a.Approver, a.Settled = verdict.State, verdict.Approver, tx.Now
	if err := tx.PutApproval(a); err != nil {
		return err
	}
	call, err := tx.Call(a.Call)
	if err != nil {
		return err
	}
	event, err := tx.verdictEvent(t, a, call, trail.ApprovalDecided, verdict)
	if err != nil {
		return err
	}
	tx.Record(event)

	if verdict.State != Approved {
		return tx.Deny(t, call, verdict.reason())
	}
	call.State = Ready
	return tx.PutCall(call)
}

// Close is Settle, and wakes the task.
func (tx *Tx) Close(t *Task, a *Approval, verdict Verdict) error {
	if err := tx.Settle(t, a, verdict); err != nil {
		return err
	}
	return tx.Send(WakeQueue, t.ID, a.ID)
}

func (tx *Tx) verdictEvent(t *Task, a *Approval, c *Call, eventType trail.Type, verdict Verdict) (trail.Event, error) {
	event := a.Event(t, c, eventType, tx.Now)
	event.Decision, event.Approver, event.Comment, event.Via = string(verdict.State), verdict.Approver, verdict.Comment, verdict.Via
	event.Proof, event.Reason = verdict.Proof, verdict.Why
	if a.Quorum <= 1 {
		return event, nil
	}
	cast, err := tx.Votes(a)
	event.Approvers = Approvers(cast)
	return event, err
}

func (v Verdict) reason() string {
	switch {
	case v.State == Expired:
		return "denied: the approval expired before anyone decided"
	case v.State == Withdrawn && v.Why != "":
		return "denied: the approval was withdrawn, since " + v.Why
	case v.State == Withdrawn:
		return "denied: the approval was withdrawn"
	case v.Comment == "":
		return "denied by " + v.Approver
	default:
		return "denied by " + v.Approver + ": " + v.Comment
	}
}
