package tests

import (
	"context"
	"encoding/json"
	"errors"
	"os/exec"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/internal/step/tuned"
	"github.com/behalf/behalf/tests/internal/pace"
)

// The baselines here are what a team would write on Temporal alone. They check and record nothing.

const bareQueue = "bare"

// startBareWorker joins behalf's own Temporal and namespace, with its worker's settings.
func (k *track) startBareWorker() *track {
	w := worker.New(k.temporal(), bareQueue, tuned.Worker())
	for _, flow := range []any{bareCalls, bareUpdates, bareRelaunches, bareSignals} {
		w.RegisterWorkflow(flow)
	}
	w.RegisterActivityWithOptions(k.clock.Call, activity.RegisterOptions{Name: "call"})
	w.RegisterActivityWithOptions(func(context.Context) error { return nil }, activity.RegisterOptions{Name: "nothing"})
	w.RegisterActivityWithOptions(func(ctx context.Context, order string, state json.RawMessage) (json.RawMessage, error) {
		return exec.CommandContext(ctx, k.pacer, "bare", order, string(state)).Output()
	}, activity.RegisterOptions{Name: "start"})
	check(k.t, w.Start())
	k.t.Cleanup(w.Stop)
	return k
}

func (k *track) startBare(flow any, args ...any) client.WorkflowRun {
	run, err := k.temporal().ExecuteWorkflow(k.t.Context(), client.StartWorkflowOptions{TaskQueue: bareQueue, WorkflowExecutionTimeout: patience}, flow, args...)
	check(k.t, err)
	return run
}

func bareActivity(ctx workflow.Context, result any, name string, args ...any) error {
	return workflow.ExecuteActivity(workflow.WithStartToCloseTimeout(ctx, time.Minute), name, args...).Get(ctx, result)
}

// bareCalls makes each call an activity, and counts them.
func bareCalls(ctx workflow.Context, callers int, until time.Time) (calls int, err error) {
	group := workflow.NewWaitGroup(ctx)
	for range callers {
		group.Go(ctx, func(ctx workflow.Context) {
			for workflow.Now(ctx).Before(until) {
				calls++
				failure := bareActivity(ctx, nil, "call", calls)
				err = errors.Join(err, failure)
			}
		})
	}
	group.Wait(ctx)
	return calls, err
}

// bareUpdates runs an activity for each Update.
func bareUpdates(ctx workflow.Context) error {
	err := workflow.SetUpdateHandler(ctx, "call", func(ctx workflow.Context, n int) (arrived time.Time, err error) {
		err = bareActivity(ctx, &arrived, "call", n)
		return arrived, err
	})
	workflow.GetSignalChannel(ctx, "end").Receive(ctx, nil)
	return err
}

// bareRelaunches runs an empty activity, and then one that lasts as long as the program.
func bareRelaunches(ctx workflow.Context, order string, launches int) (json.RawMessage, error) {
	state := json.RawMessage("{}")
	for range launches {
		if err := errors.Join(bareActivity(ctx, nil, "nothing"), bareActivity(ctx, &state, "start", order, state)); err != nil {
			return nil, err
		}
	}
	return state, nil
}

// bareSignals runs an activity for each signal.
func bareSignals(ctx workflow.Context, signals int) (report pace.Report, err error) {
	err = workflow.SetQueryHandler(ctx, "calls", func() (int, error) { return len(report.Arrivals), nil })
	for err == nil && len(report.Arrivals) < signals {
		workflow.GetSignalChannel(ctx, "approval").Receive(ctx, nil)
		var arrived time.Time
		err = bareActivity(ctx, &arrived, "call", len(report.Arrivals))
		report.Arrivals = append(report.Arrivals, arrived)
	}
	return report, err
}
