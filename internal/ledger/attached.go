package ledger

import (
	"context"
	"errors"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
)

// attachedRun stands where other tasks have their workflow's first run, so that no
// workflow can take the task over. The index attached_tasks has it too.
const attachedRun = "attached"

// Attached reports whether the task is the calls of an MCP client that behalf did not
// launch. Such a task has no workflow and no launches.
func (t *Task) Attached() bool { return t.Run == attachedRun }

// Attach stores t as the task of an attached client.
func (tx *Tx) Attach(t *Task) error {
	// An older replica would give it a workflow.
	if err := tx.checkAllKnow(5); err != nil {
		return err
	}
	t.Run = attachedRun
	return tx.PutTask(t)
}

// AttachedTask returns the one task of a delegation to an attached agent.
func (tx *Tx) AttachedTask(delegation string) (*Task, error) {
	task, err := tasks.getBy(tx, "delegation", delegation)
	if err == nil && !task.Attached() {
		return nil, refusal.New(refusal.NotFound, "the delegation is not to an attached agent")
	}
	return task, err
}

// TendAttached does for attached tasks what workflows do for the others: it ends each with
// its delegation, and gives up on the calls that are overdue.
func (l *Ledger) TendAttached(ctx context.Context) error {
	var due []string
	err := l.View(ctx, func(tx *Tx) error {
		return tx.list(&due, `SELECT task FROM attached_calls WHERE due <= ? UNION SELECT id FROM tasks WHERE run = '`+attachedRun+`' AND outcome = ''
			AND (SELECT expires FROM delegations WHERE id = tasks.delegation) <= ?`, tx.Now, tx.Now)
	})
	for _, id := range due {
		err = errors.Join(err, l.UpdateTask(ctx, id, func(tx *Tx) error { return tx.tendAttached(id) }))
	}
	return err
}

func (tx *Tx) tendAttached(id string) error {
	task, err := tx.Task(id)
	if err != nil {
		return err
	}
	overdue, err := attachedCalls.where(tx, `task = ? AND due <= ?`, id, tx.Now)
	if err != nil {
		return err
	}
	for _, open := range overdue {
		if _, err := tx.ReviewAttachedCall(task, open.ID); err != nil {
			return err
		}
	}
	delegation, err := tx.Delegation(task.Delegation)
	if err != nil || task.Outcome != "" || tx.Now.Before(delegation.Expires) {
		return err
	}
	return tx.End(task, step.Completed, "")
}
