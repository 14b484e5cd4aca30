package ledger

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/config"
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
	// Asker stands for its task's agent and person.
	Asker string `db:"asker"`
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

// Rule says who decides the request.
func (a *Approval) Rule() config.Approval {
	rule := config.Approval{Group: a.Group, Self: a.Group == "", Quorum: a.Quorum, Passkey: a.Passkey, Remind: a.Remind}
	if a.EscalateTo != "" {
		rule.Escalate = config.Escalation{Group: a.EscalateTo, After: a.EscalateAt.Sub(a.Created)}
	}
	return rule
}

// Event returns an event about the approval of a task's call.
func (a *Approval) Event(t *Task, c *Call, eventType trail.Type, now time.Time) trail.Event {
	event := c.Event(t, eventType, now)
	if a.Quorum > 1 {
		event.Quorum = a.Quorum
	}
	return event
}

// OpenAt reports whether the request can be decided. Its time may run out before its state says so.
func (a *Approval) OpenAt(now time.Time) bool { return a.State == Pending && now.Before(a.Expires) }

// EscalatedAt reports whether EscalateTo can decide, be its members told yet or not.
// A request that closed before then never escalates.
func (a *Approval) EscalatedAt(now time.Time) bool {
	if a.State != Pending {
		now = a.Settled
	}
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
	a.Tree, a.Asker = t.Tree(), t.asker()
	tx.changed = append(tx.changed, treeKey(a.Tree))
	if err := tx.send(&Errand{Queue: ChaseQueue, Task: t.ID, Approval: a.ID, Due: a.NextChase()}); err != nil {
		return err
	}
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
