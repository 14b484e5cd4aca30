package ledger

import (
	"context"
	"slices"

	"github.com/behalf/behalf/internal/step"
)

// launchesAtOnce keeps a statement far under both databases' limits on arguments.
const launchesAtOnce = 500

// A rollCall asks whether one launch may go on.
type rollCall struct {
	task, launch string
	shutOut      bool
	err          error
}

// ShutOut reports whether a launch has lost its task, other than by completing it. All who ask
// together share a transaction: after a revocation a swarm does, and each sandbox lives until its answer.
func (l *Ledger) ShutOut(ctx context.Context, task, launch string) (bool, error) {
	own := &rollCall{task: task, launch: launch, err: errAbandoned}
	l.rollCalls.join(NoTask, own, func(all []*rollCall) {
		err := l.View(context.WithoutCancel(ctx), func(tx *Tx) error {
			for some := range slices.Chunk(all, launchesAtOnce) {
				if err := tx.callRoll(some); err != nil {
					return err
				}
			}
			return nil
		})
		for _, asked := range all {
			asked.err = err
		}
	})
	return own.shutOut && own.err == nil, own.err
}

func (tx *Tx) callRoll(all []*rollCall) error {
	var ids []string
	for _, asked := range all {
		ids = append(ids, asked.task)
	}
	var rows []Task
	in, args := among(ids)
	if err := tx.list(&rows, `SELECT id, launch_id, outcome FROM tasks WHERE id`+in, args...); err != nil {
		return err
	}
	found := map[string]*Task{}
	for i := range rows {
		found[rows[i].ID] = &rows[i]
	}
	for _, asked := range all {
		task := found[asked.task]
		asked.shutOut = task == nil || task.LaunchID != asked.launch && task.Outcome != step.Completed
	}
	return nil
}
