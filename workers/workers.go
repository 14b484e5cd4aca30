// Package workers assembles the Temporal worker, and is the rest of behalf's way
// to talk to Temporal.
//
// The behalf server assembles it; other programs use a Temporal client of their own.
package workers

import (
	"context"
	"time"

	"go.temporal.io/sdk/worker"
	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/activities"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/step/tuned"
	"github.com/behalf/behalf/workflows"
)

// At a stop, sandboxes get this long to suspend, and then calls this long to finish.
const stopTimeout = 10 * time.Second

// Start starts the worker. Its stop asks agents to suspend, and waits for calls under way.
func Start(c *Client, g *gateway.Gateway, backend compute.Backend) (stop func(), err error) {
	options := tuned.Worker()
	options.WorkerStopTimeout = stopTimeout
	w := worker.New(c.temporal, step.TaskQueue, options)
	w.RegisterWorkflowWithOptions(workflows.AgentTask, workflow.RegisterOptions{Name: step.Workflow})
	w.RegisterWorkflowWithOptions(workflows.AgentRelease, workflow.RegisterOptions{Name: step.ReleaseWorkflow})
	drain := activities.Register(w.RegisterActivityWithOptions, g, backend)
	if err := w.Start(); err != nil {
		return nil, err
	}
	return func() {
		// The worker runs on meanwhile, since a suspending agent may be waiting for an effect.
		ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
		defer cancel()
		drain(ctx)
		w.Stop()
	}, nil
}
