package activities

import (
	"context"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/wire"
)

// afterExpiry lets an agent that does hear of its delegation's end leave by itself.
const afterExpiry = 3 * time.Second

// launch runs one sandbox, and heartbeats while it lives.
func (a *activities) launch(ctx context.Context, grant step.Grant) (step.Standing, error) {
	// The SDK cancels an activity over one late heartbeat. Only the ledger ends a launch.
	ctx = context.WithoutCancel(ctx)
	defer heartbeat(ctx)()
	exit := wire.Interruption(errDraining.Error())
	if a.countLaunch() {
		defer a.launches.Done()
		var err error
		if exit, err = a.runSandbox(ctx, grant); err != nil {
			return step.Standing{}, err
		}
	}
	standing, err := a.change(ctx, func(tx *ledger.Tx, task *ledger.Task) error { return tx.Depart(task, grant.ID, exit) })
	standing.Ending = exit.Reason
	return standing, err
}

func (a *activities) runSandbox(ctx context.Context, grant step.Grant) (wire.Exit, error) {
	var (
		task       *ledger.Task
		delegation *ledger.Delegation
	)
	err := a.gateway.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		if task, err = tx.Task(taskID(ctx)); err == nil {
			delegation, err = tx.Delegation(task.Delegation)
		}
		if err == nil {
			err = a.gateway.Identity.Registry().Load(tx, task.Releases...)
		}
		return err
	})
	if err != nil {
		return wire.Exit{}, err
	}
	agent := a.gateway.Config.AgentAt(task.Agent, task.Release())
	if agent.Name == "" {
		return wire.Interruption("the agent is no longer registered"), nil
	}
	spec := compute.Spec{Agent: agent, Task: task.ID, Launch: grant.ID, Drain: a.draining}
	spec.IssueCode = func(ctx context.Context, account string) (code string, err error) {
		err = a.gateway.Ledger.UpdateLaunch(ctx, grant.ID, func(tx *ledger.Tx, task *ledger.Task) error {
			code, err = a.gateway.Identity.IssueCode(tx, task, grant.ID, account)
			return err
		})
		return code, err
	}

	ctx, kill := context.WithCancel(ctx)
	defer kill()
	defer context.AfterFunc(a.stopped, kill)()
	// An agent that makes no request would never hear that its time is over.
	defer time.AfterFunc(delegation.Expires.Sub(a.gateway.Ledger.Now())+afterExpiry, kill).Stop()
	var (
		watcher   sync.WaitGroup
		awaitRest = func() {}
	)
	watcher.Go(func() {
		if a.awaitShutOut(ctx, grant.ID) {
			awaitRest = a.dying.add()
			kill()
		}
	})
	telemetry.Sandboxes.Inc()
	exit := a.backend.Run(ctx, spec)
	telemetry.Sandboxes.Dec()
	kill()
	watcher.Wait()
	awaitRest()
	telemetry.Launches.WithLabelValues(spec.Agent.Name, exit.Reason).Inc()
	return exit, nil
}

// awaitShutOut watches the ledger, since Temporal would pass on a cancellation
// only with a heartbeat. An agent that has handed in its result may exit by itself.
func (a *activities) awaitShutOut(ctx context.Context, launch string) bool {
	changed, stop := a.gateway.Ledger.Watch(taskID(ctx))
	defer stop()
	for {
		shutOut, err := a.gateway.Ledger.ShutOut(ctx, taskID(ctx), launch)
		if shutOut {
			return true
		}
		var again <-chan time.Time
		if err != nil {
			again = time.After(time.Second)
		}
		select {
		case <-changed:
		case <-again:
		case <-ctx.Done():
			return false
		}
	}
}

func (a *activities) countLaunch() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.isDraining() {
		return false
	}
	a.launches.Add(1)
	return true
}

func (a *activities) isDraining() bool {
	select {
	case <-a.draining:
		return true
	default:
		return false
	}
}

func (a *activities) drain(ctx context.Context) {
	a.mu.Lock()
	if !a.isDraining() {
		close(a.draining)
	}
	a.mu.Unlock()
	defer context.AfterFunc(ctx, a.killAll)()
	a.launches.Wait()
}
