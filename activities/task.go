package activities

import (
	"context"
	"errors"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

func (a *activities) startTask(ctx context.Context, start step.Start) (started step.Started, err error) {
	version, err := a.gateway.Identity.JudgeStart(ctx, taskID(ctx), start)
	if err != nil {
		return started, forTemporal(err)
	}
	err = a.gateway.Ledger.UpdateTask(ctx, taskID(ctx), func(tx *ledger.Tx) error {
		task, err := a.gateway.Identity.StartJudged(tx, taskID(ctx), start, version)
		if err != nil {
			return err
		}
		// A run that continued as new has dropped its signals.
		if err := tx.SettleWaits(task); err != nil {
			return err
		}
		started.Person, started.Agent = task.Person, task.Agent
		started.Standing, err = tx.Standing(task)
		return err
	})
	return started, forTemporal(err)
}

func (a *activities) reviewTask(ctx context.Context) (step.Standing, error) {
	return a.change(ctx, a.review)
}

// findDueCalls returns the task's standing as it is, without bringing it up to date.
func (a *activities) findDueCalls(ctx context.Context) (standing step.Standing, err error) {
	err = a.gateway.Ledger.View(ctx, func(tx *ledger.Tx) error {
		task, err := tx.Task(taskID(ctx))
		if err == nil && task.Outcome == "" {
			standing, err = tx.Standing(task)
		}
		return err
	})
	return standing, err
}

// review brings a task up to date. The workflow asks only when it knows of no
// sandbox, so a launch that the ledger still has open was lost with its worker.
func (a *activities) review(tx *ledger.Tx, task *ledger.Task) error {
	if err := tx.CloseLaunch(task, wire.Interruption("its worker was lost").Departure); err != nil {
		return err
	}
	return errors.Join(tx.ExpireApprovals(task), tx.SettleWaits(task))
}

func (a *activities) cancelTask(ctx context.Context) (step.Standing, error) {
	return a.change(ctx, func(tx *ledger.Tx, task *ledger.Task) error {
		return tx.Cancel(task, trail.Actor{Via: "Temporal"})
	})
}
