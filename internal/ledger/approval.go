package ledger

import (
	"context"
	"encoding/json"
	"time"

	"github.com/behalf/behalf/internal/trail"
)

// ApprovalState is where an approval stands. Only Pending ever changes.
type ApprovalState string

// The states of an approval. A person's two are spelled as the webhook sends them.
const (
	Pending   ApprovalState = "pending"
	Approved  ApprovalState = "approve"
	Denied    ApprovalState = "deny"
	Expired   ApprovalState = "expired"
	Withdrawn ApprovalState = "withdrawn"
)

// An Approval is a CIBA request for one exact call.
type Approval struct {
	ID   string `db:"id"`
	Task string `db:"task"`
	Call string `db:"call"`
	// Tree is the root of its task.
	Tree string `db:"tree"`
	// Group decides it. If empty, the person who delegated does.
	Group    string        `db:"group_name"`
	Created  time.Time     `db:"created"`
	Expires  time.Time     `db:"expires"`
	State    ApprovalState `db:"state"`
	Approver string        `db:"approver"`
	Settled  time.Time     `db:"settled"`
	// Reason is what a policy that requires it says of it.
	Reason string `db:"reason"`
	// CapabilityID is the id of the one unspent token for the call, if there is one.
	CapabilityID string `db:"capability_id"`

	// Quorum is how many people must approve. Approver is then the last of them.
	Quorum int `db:"quorum"`
	// Passkey has each of them approve with one.
	Passkey bool `db:"passkey"`
	// EscalateTo, unless empty, is a group that can decide too from EscalateAt on.
	EscalateTo string    `db:"escalate_to"`
	EscalateAt time.Time `db:"escalate_at"`
	// Remind is the time between reminders, or zero, and Reminders counts those sent.
	Remind    time.Duration `db:"remind"`
	Reminders int           `db:"reminders"`
	// Chased is when the last reminder or the escalation was sent.
	Chased time.Time `db:"chased"`
}

// OpenAt reports whether the request can be decided. Its time may run out before its state says so.
func (a *Approval) OpenAt(now time.Time) bool { return a.State == Pending && now.Before(a.Expires) }

// EscalatedAt reports whether EscalateTo can decide, be its members told yet or not.
func (a *Approval) EscalatedAt(now time.Time) bool {
	return a.EscalateTo != "" && !now.Before(a.EscalateAt)
}

var approvals = newTable[Approval]("approval")

// Approval returns the approval with the given id.
func (tx *Tx) Approval(id string) (*Approval, error) { return approvals.get(tx, id) }

// UpdateApproval is UpdateTask for the task of an approval.
func (l *Ledger) UpdateApproval(ctx context.Context, id string, change func(*Tx, *Approval) error) error {
	load := func(tx *Tx) (*Approval, error) { return tx.Approval(id) }
	return updateThrough(ctx, l, load, func(a *Approval) string { return a.Task }, change)
}

// AddApproval stores a new approval of the task's.
func (tx *Tx) AddApproval(t *Task, a *Approval) error {
	a.Tree = t.Tree()
	tx.changed = append(tx.changed, treeKey(a.Tree))
	return tx.PutApproval(a)
}

// PutApproval stores a.
func (tx *Tx) PutApproval(a *Approval) error { return approvals.put(tx, a) }

// OpenApprovals returns a task's pending approvals, oldest first.
func (tx *Tx) OpenApprovals(task string) ([]*Approval, error) {
	return approvals.where(tx, `state = ? AND task = ? ORDER BY created`, Pending, task)
}

// CountTreeApprovals says how many are pending in the task's whole tree.
func (tx *Tx) CountTreeApprovals(t *Task) (open int, err error) {
	err = tx.get(&open, `SELECT count(*) FROM approvals WHERE tree = ? AND state = ?`, t.Tree(), Pending)
	return open, err
}

// DecidableApprovals returns all approvals that are pending and in time, oldest first.
func (tx *Tx) DecidableApprovals() ([]*Approval, error) {
	return approvals.where(tx, `state = ? AND expires > ? ORDER BY created`, Pending, tx.Now)
}

// A Verdict is a person's vote, or whatever else closes an approval.
type Verdict struct {
	State    ApprovalState
	Approver string
	Comment  string
	Via      string
	// Assertion is what the approver's passkey answered, not yet verified, or empty.
	Assertion json.RawMessage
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
	event := call.Event(t, trail.ApprovalDecided, tx.Now)
	event.Decision, event.Approver, event.Comment, event.Via = string(verdict.State), verdict.Approver, verdict.Comment, verdict.Via
	tx.Record(event)

	if verdict.State != Approved {
		return tx.Deny(t, call, verdict.reason())
	}
	call.State = Ready
	return tx.PutCall(call)
}

func (v Verdict) reason() string {
	switch {
	case v.State == Expired:
		return "denied: the approval expired before anyone decided"
	case v.State == Withdrawn:
		return "denied: the approval was withdrawn"
	case v.Comment == "":
		return "denied by " + v.Approver
	default:
		return "denied by " + v.Approver + ": " + v.Comment
	}
}

// Subject returns the task and the call that an approval is about.
func (tx *Tx) Subject(a *Approval) (*Task, *Call, error) {
	task, err := tx.Task(a.Task)
	if err != nil {
		return nil, nil, err
	}
	call, err := tx.Call(a.Call)
	return task, call, err
}

// OpenApprovalsFor returns the pending approvals of the tasks that a person delegated.
func (tx *Tx) OpenApprovalsFor(person string) ([]*Approval, error) {
	return approvals.where(tx, `state = ? AND EXISTS (SELECT 1 FROM tasks WHERE id = approvals.task AND person = ?) ORDER BY created`, Pending, person)
}
