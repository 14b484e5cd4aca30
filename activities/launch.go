package activities

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/telemetry"
)

// launch runs one sandbox, and heartbeats while it lives.
func (a *activities) launch(ctx context.Context, grant step.Grant) (step.Standing, error) {
	// The SDK cancels an activity over one late heartbeat. Only the ledger ends a launch.
	ctx = context.WithoutCancel(ctx)
	defer heartbeat(ctx)()
	exit := compute.Exit{Departure: compute.Interruption(errDraining.Error())}
	if a.countLaunch() {
		defer a.launches.Done()
		var err error
		if exit, err = a.runSandbox(ctx, grant); err != nil {
			return step.Standing{}, err
		}
	}
	standing, err := a.change(ctx, func(tx *ledger.Tx, task *ledger.Task) error {
		if task.LaunchID != grant.ID && task.LaunchID != "" {
			return nil
		}
		if exit.Result != nil && task.LaunchID == grant.ID && task.Ending == "" {
			if completed, err := tx.Complete(task, exit.Result); completed || err != nil {
				return err
			}
		}
		if exit.Result != nil {
			// The launch had ended, though the agent did not hear of it.
			exit.Reason = string(task.Ending)
		}
		return tx.CloseLaunch(task, exit.Departure)
	})
	standing.Ending = exit.Reason
	return standing, err
}

func (a *activities) runSandbox(ctx context.Context, grant step.Grant) (compute.Exit, error) {
	spec := compute.Spec{Launch: grant.ID, Drain: a.draining}
	err := a.gateway.Ledger.UpdateTask(ctx, taskID(ctx), func(tx *ledger.Tx) error {
		task, err := tx.Task(taskID(ctx))
		if err != nil {
			return err
		}
		var registered bool
		if spec.Agent, registered = a.gateway.Config.Agents[task.Agent]; !registered {
			return refusal.New(refusal.Gone, "the agent is no longer registered")
		}
		spec.Code, err = a.gateway.Identity.IssueCode(tx, task, grant.ID)
		return err
	})
	if refusal.Final(err) {
		return compute.Exit{Departure: compute.Interruption(err.Error())}, nil
	}
	if err != nil {
		return compute.Exit{}, err
	}
	ctx, kill := context.WithCancel(ctx)
	defer kill()
	defer context.AfterFunc(a.stopped, kill)()
	go a.killWhenShutOut(ctx, grant.ID, kill)
	telemetry.Sandboxes.Inc()
	defer telemetry.Sandboxes.Dec()
	exit := a.backend.Run(ctx, spec)
	telemetry.Launches.WithLabelValues(spec.Agent.Name, exit.Reason).Inc()
	return exit, nil
}

// killWhenShutOut watches the ledger, since Temporal would pass on a cancellation
// only with a heartbeat. An agent that has handed in its result may exit by itself.
func (a *activities) killWhenShutOut(ctx context.Context, launch string, kill func()) {
	changed, stop := a.gateway.Ledger.Watch(taskID(ctx))
	defer stop()
	for {
		task, err := a.gateway.Ledger.Task(ctx, taskID(ctx))
		if err == nil && task.LaunchID != launch && task.Outcome != step.Completed {
			kill()
		}
		var again <-chan time.Time
		if err != nil {
			again = time.After(heartbeatEvery)
		}
		select {
		case <-changed:
		case <-again:
		case <-ctx.Done():
			return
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
