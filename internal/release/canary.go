package release

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

const (
	countAtOnce = 500
	// A task is left so long for its anomalies to be found.
	watchWithin = 2 * time.Second
	// Retention may have taken the trail of a task that ended longer ago.
	trailLasts = 24 * time.Hour
)

// JudgeCanary counts the tasks that have ended, and promotes or rolls back if they are enough.
func (s Releases) JudgeCanary(ctx context.Context, id string) (step.Stage, error) {
	var ended []*ledger.Trial
	err := s.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		ended, err = tx.EndedTrials(id, countAtOnce)
		return err
	})
	counts := map[string]bool{}
	for i := 0; i < len(ended) && err == nil; i++ {
		counts[ended[i].ID], err = s.examine(ctx, ended[i])
	}
	if err != nil {
		return step.Stage{}, err
	}
	more := len(ended) == countAtOnce
	stage, err := s.advance(ctx, id, ledger.InCanary, func(tx *ledger.Tx, r *ledger.Release) error {
		for _, trial := range ended {
			if more = more || !trial.Counted; trial.Counted && !counts[trial.ID] {
				err = cmp.Or(err, tx.DeleteTrial(trial.ID))
			} else if trial.Counted {
				err = cmp.Or(err, tx.PutTrial(trial))
			}
		}
		return cmp.Or(err, s.decide(tx, r))
	})
	if more {
		stage.Until = s.Ledger.Now().Add(time.Second)
	}
	return stage, err
}

func (s Releases) decide(tx *ledger.Tx, r *ledger.Release) (err error) {
	if r.Comparison.V, err = tx.Compare(r); err != nil {
		return err
	}
	rule := s.Config.Releases.Canary
	switch to, why := judge(r.Comparison.V, rule.Tasks); {
	case to != ledger.InCanary:
		return move(tx, r, to, byItself, why)
	case !tx.Now.Before(r.Changed.Add(rule.Within)):
		return move(tx, r, ledger.RolledBack, byItself, fmt.Sprintf("within %s, %d of its tasks ended and %d of the others, and it takes %d of each",
			screen.LongSpan(rule.Within), r.Comparison.V.New.Tasks, r.Comparison.V.Old.Tasks, rule.Tasks))
	}
	return tx.PutRelease(r)
}

// examine marks a trial as counted once the trail has all of its task. It reports whether
// that says anything of its version: one that someone has merely stopped does not.
func (s Releases) examine(ctx context.Context, trial *ledger.Trial) (counts bool, err error) {
	var (
		task     *ledger.Task
		deviated bool
	)
	err = s.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		if task, err = tx.Task(trial.ID); err == nil {
			deviated, err = tx.Deviated(task)
		}
		return err
	})
	if err != nil {
		return false, err
	}
	if s.Ledger.Now().Sub(task.Ended) < watchWithin {
		return false, nil
	}
	stored, err := s.has(ctx, task, trail.TaskEnded)
	if !stored || err != nil {
		trial.Counted = s.Ledger.Now().Sub(task.Ended) > trailLasts
		return false, err
	}
	trial.Denied, err = s.has(ctx, task, trail.CallDenied)
	trial.Counted, trial.Failed = true, task.Outcome == step.Failed
	return task.Outcome == step.Completed || trial.Failed || trial.Denied || deviated, err
}

func (s Releases) has(ctx context.Context, task *ledger.Task, eventType trail.Type) (found bool, err error) {
	err = s.Store.Search(ctx, trail.Search{Filter: trail.Filter{Task: task.ID, Type: eventType}}, func(trail.Event) error {
		found = true
		return trail.ErrEnough
	})
	return found, err
}
