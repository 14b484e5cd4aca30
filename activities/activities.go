// Package activities holds the steps of AgentTask and AgentRelease. Each takes its id from
// Temporal, checks everything else against the ledger, and returns nothing secret.
//
// The behalf server assembles them; their names in Temporal are what others rely on.
package activities

import (
	"context"
	"sync"
	"time"

	"go.temporal.io/sdk/activity"
	"go.temporal.io/sdk/temporal"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/step"
)

// beatsInTimeout lets several heartbeats in a row go astray.
const beatsInTimeout = 8

type activities struct {
	gateway *gateway.Gateway
	backend compute.Backend

	draining chan struct{}
	// stopped ends when the sandboxes have had their time to suspend.
	stopped  context.Context
	killAll  func()
	mu       sync.Mutex
	launches sync.WaitGroup
	dying    dying
}

// Register passes each activity to register. The function that it returns asks
// running agents to suspend, starts no more, and waits for their sandboxes to go.
// When its context ends, it kills them.
func Register(register func(any, activity.RegisterOptions), g *gateway.Gateway, backend compute.Backend) (drain func(context.Context)) {
	a := &activities{gateway: g, backend: backend, draining: make(chan struct{})}
	a.stopped, a.killAll = context.WithCancel(context.Background())
	for name, run := range map[string]any{
		step.StartTask:       a.startTask,
		step.RequestToken:    a.requestToken,
		step.Launch:          a.launch,
		step.ExecuteToolCall: a.executeToolCall,
		step.ReviewTask:      a.reviewTask,
		step.FindDueCalls:    a.findDueCalls,
		step.CancelTask:      a.cancelTask,

		step.AskOwner:         a.releaseStep(release.Releases.AskOwner),
		step.CheckAttestation: a.releaseStep(release.Releases.CheckAttestation),
		step.JudgeCanary:      a.releaseStep(release.Releases.JudgeCanary),
	} {
		register(run, activity.RegisterOptions{Name: name})
	}
	return a.drain
}

func taskID(ctx context.Context) string { return activity.GetInfo(ctx).WorkflowExecution.ID }

// change runs one transaction on the activity's task, and returns its standing afterwards.
func (a *activities) change(ctx context.Context, apply func(*ledger.Tx, *ledger.Task) error) (standing step.Standing, err error) {
	err = a.gateway.Ledger.UpdateTask(ctx, taskID(ctx), func(tx *ledger.Tx) error {
		task, err := tx.Task(taskID(ctx))
		if err != nil {
			return err
		}
		if err := apply(tx, task); err != nil {
			return err
		}
		standing, err = tx.Standing(task)
		return err
	})
	return standing, forTemporal(err)
}

// forTemporal marks a refusal that no retry can cure.
func forTemporal(err error) error {
	if refusal.Final(err) {
		return temporal.NewNonRetryableApplicationError(err.Error(), string(refusal.CodeOf(err)), nil)
	}
	return err
}

// heartbeat tells Temporal that the activity lives, until stop is called.
func heartbeat(ctx context.Context) (stop func()) {
	ctx, stop = context.WithCancel(ctx)
	go func() {
		for ticks := time.Tick(activity.GetInfo(ctx).HeartbeatTimeout / beatsInTimeout); ; {
			select {
			case <-ticks:
				activity.RecordHeartbeat(ctx)
			case <-ctx.Done():
				return
			}
		}
	}()
	return stop
}

func (a *activities) executeToolCall(ctx context.Context, call step.Call) (step.Executed, error) {
	ctx = context.WithoutCancel(ctx)
	defer heartbeat(ctx)()
	state, err := a.gateway.Execute(ctx, taskID(ctx), call)
	return step.Executed{State: string(state)}, forTemporal(err)
}
