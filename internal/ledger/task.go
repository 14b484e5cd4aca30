package ledger

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// A Task is one job of one agent under one delegation. Its id is never reused.
type Task struct {
	ID string `db:"id"`
	// Run is the first run of the workflow that started it. No other may drive it.
	Run        string    `db:"run"`
	Delegation string    `db:"delegation"`
	Person     string    `db:"person"`
	Agent      string    `db:"agent"`
	Created    time.Time `db:"created"`
	Input      Ref       `db:"input"`
	// Releases never change. See [Task.Versions].
	Releases Words `db:"releases"`

	// Outcome is the final status, and empty until the task ends.
	Outcome step.Status `db:"outcome"`
	Result  Ref         `db:"result"`
	Error   string      `db:"error"`
	Ended   time.Time   `db:"ended"`

	Epoch    int `db:"epoch"`
	Launches int `db:"launches"`
	// Calls counts those made, and those that a gateway has reserved.
	Calls int `db:"calls"`
	// Setbacks counts the launches since the last progress, and Stalls those of
	// them that were the agent's own doing.
	Setbacks int `db:"setbacks"`
	Stalls   int `db:"stalls"`
	// Crashes weighs the quick crashes in a row.
	Crashes int `db:"crashes"`
	// LastExit is the reason for which the last launch was closed.
	LastExit string `db:"last_exit"`
	// Diverged is the epoch of the last launch that left the recorded path.
	Diverged int `db:"diverged"`
	// MemoBytes is the size of the replies recorded since the checkpoint.
	MemoBytes int `db:"memo_bytes"`

	Lineage
	Head
	Launch
}

// Head is a task's last acknowledged checkpoint. The state itself is in the trail.
type Head struct {
	// HeadID is the id of the checkpoint's event, or empty before the first save.
	HeadID string `db:"head_id"`
	// HeadDigest covers the pointer and the state.
	HeadDigest string `db:"head_digest"`
	Pointer    string `db:"pointer"`
	// OpenCalls lists, as JSON, the calls that were unanswered at the save, or that
	// have ended a launch since.
	OpenCalls []byte `db:"open_calls"`
}

// Open returns the calls that are stored with the checkpoint.
func (h *Head) Open() (slots []wire.Slot, err error) {
	if len(h.OpenCalls) > 0 {
		err = json.Unmarshal(h.OpenCalls, &slots)
	}
	return slots, err
}

// KeepOpen stores calls with the checkpoint. Of two that ask the same, the first stays.
func (h *Head) KeepOpen(slots ...wire.Slot) error {
	if len(slots) == 0 {
		return nil
	}
	stored, err := h.Open()
	if err != nil {
		return err
	}
	seen := map[wire.Signature]bool{}
	stored = slices.DeleteFunc(append(stored, slots...), func(slot wire.Slot) bool {
		defer func() { seen[slot.Signature] = true }()
		return seen[slot.Signature]
	})
	h.OpenCalls, err = json.Marshal(stored[:min(len(stored), wire.MaxOpenCalls)])
	return err
}

var tasks = newTable[Task]("task")

// Task returns the task with the given id.
func (tx *Tx) Task(id string) (*Task, error) { return tasks.get(tx, id) }

// Task returns the task with the given id, as it is now.
func (l *Ledger) Task(ctx context.Context, id string) (task *Task, err error) {
	err = l.View(ctx, func(tx *Tx) error {
		task, err = tx.Task(id)
		return err
	})
	return task, err
}

// PutTask stores t, and tells its watchers on commit.
func (tx *Tx) PutTask(t *Task) error {
	tx.changed = append(tx.changed, "task/"+t.ID, treeKey(t.Tree()))
	return tx.PutProgress(t)
}

// PutProgress stores a change to t's head or count of calls, which nobody watches.
func (tx *Tx) PutProgress(t *Task) error {
	// The trail has both exactly. These are for people to read.
	t.Pointer, t.Error = storable(t.Pointer), storable(t.Error)
	return tasks.put(tx, t)
}

// Tasks returns the newest tasks: a person's, or with no name everyone's.
func (tx *Tx) Tasks(person string, limit int) ([]*Task, error) {
	return tasks.where(tx, `? IN ('', person) ORDER BY created DESC LIMIT ?`, person, limit)
}

// LiveTasks returns the tasks under a delegation that have not ended.
func (tx *Tx) LiveTasks(delegation string) ([]*Task, error) {
	return tasks.where(tx, `delegation = ? AND outcome = ''`, delegation)
}

// AllLiveTasks returns every task that has not ended.
func (tx *Tx) AllLiveTasks() ([]*Task, error) { return tasks.where(tx, `outcome = ''`) }

// Event returns an event about the task and its current launch.
func (t *Task) Event(eventType trail.Type, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Task, event.Epoch, event.TokenID = t.ID, t.Epoch, t.TokenID
	event.Sub, event.Act, event.Delegation = t.Person, t.Act(), t.Delegation
	return event
}

// Status says what the task is doing.
func (tx *Tx) Status(t *Task) (step.Status, error) {
	if t.Outcome != "" {
		return t.Outcome, nil
	}
	if t.TokenID != "" {
		return step.Running, nil
	}
	if t.Launches == 0 {
		if held, _, err := tx.heldUntil(t); held == nil {
			return step.Running, err
		}
	}
	unsettled, err := tx.UnsettledCalls(t.ID)
	status := step.Suspended
	for _, call := range unsettled {
		switch call.State {
		case Unknown:
			return step.OutcomeUnknown, nil
		case Awaiting:
			status = step.AwaitingApproval
		}
	}
	return status, err
}

// Complete ends a task with its result. While a tool or a child may be acting for the
// task, it only tells the launch to end.
func (tx *Tx) Complete(t *Task, result json.RawMessage) (completed bool, err error) {
	acting, err := tx.exists(`calls WHERE task = ? AND state IN (?, ?, ?)`, t.ID, Dispatched, Unknown, Waiting)
	if err != nil {
		return false, err
	}
	if acting {
		t.Ending = refusal.Waiting
		return false, tx.PutTask(t)
	}
	if t.Result, err = tx.Store(result); err != nil {
		return false, err
	}
	return true, tx.end(t, step.Completed, "", result)
}

// End ends a task that has no result, and says why.
func (tx *Tx) End(t *Task, outcome step.Status, reason string) error {
	return tx.end(t, outcome, reason, nil)
}

// end shuts out the task's launch, withdraws its open approvals and ends its children.
func (tx *Tx) end(t *Task, outcome step.Status, reason string, result json.RawMessage) error {
	if err := tx.endChildren(t, outcome); err != nil {
		return err
	}
	if t.Parent != "" {
		if err := errors.Join(tx.unregister(t), tx.tellParent(t)); err != nil {
			return err
		}
	}
	open, err := tx.OpenApprovals(t.ID)
	if err != nil {
		return err
	}
	for _, approval := range open {
		if err := tx.Settle(t, approval, Verdict{State: Withdrawn}); err != nil {
			return err
		}
	}
	if err := tx.exec(`DELETE FROM memos WHERE task = ?`, t.ID); err != nil {
		return err
	}
	if err := tx.endTrial(t); err != nil {
		return err
	}
	event := t.Event(trail.TaskEnded, tx.Now)
	event.Status, event.Error, event.Result = string(outcome), reason, result
	tx.Record(event)
	t.Outcome, t.Error, t.Ended, t.Launch = outcome, reason, tx.Now, Launch{}
	return tx.PutTask(t)
}

// OwnedTask returns a task to the person who delegated it, or to the administrator.
func (tx *Tx) OwnedTask(actor trail.Actor, id string) (*Task, error) {
	task, err := tx.Task(id)
	if err != nil {
		return nil, err
	}
	return task, actor.CheckOwns(task.Person)
}

// Cancel ends a task at the actor's wish, unless it has ended.
func (tx *Tx) Cancel(t *Task, actor trail.Actor) error {
	if t.Outcome != "" {
		return nil
	}
	event := t.Event(trail.Cancelled, tx.Now)
	event.Actor = actor
	tx.Record(event)
	if actor.By == "" {
		return tx.End(t, step.Cancelled, "cancelled through "+actor.Via)
	}
	return tx.End(t, step.Cancelled, "cancelled by "+actor.Name())
}
