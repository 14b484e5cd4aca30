package workers

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"go.temporal.io/sdk/client"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
)

const releaseCheckEvery = time.Minute

// DriveReleases gives each open release a workflow, and tells it of news, until ctx ends.
func (c *Client) DriveReleases(ctx context.Context, records *ledger.Ledger) {
	var chores sync.WaitGroup
	defer chores.Wait()
	chores.Go(func() {
		records.Deliver(ctx, ledger.ReleaseQueue, func(ctx context.Context, errand ledger.Errand) error { return c.wakeRelease(ctx, records, errand.Task) })
	})
	for ticks := time.Tick(releaseCheckEvery); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		if err := c.restartReleases(ctx, records); err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot look after the open releases", "error", err)
		}
	}
}

func releaseOptions(id string) client.StartWorkflowOptions {
	return client.StartWorkflowOptions{ID: id, TaskQueue: step.TaskQueue}
}

func (c *Client) wakeRelease(ctx context.Context, records *ledger.Ledger, id string) error {
	var release *ledger.Release
	err := records.View(ctx, func(tx *ledger.Tx) (err error) {
		release, err = tx.Release(id)
		return err
	})
	if err == nil && release.Open() {
		_, err = c.temporal.SignalWithStartWorkflow(ctx, id, step.WakeSignal, nil, releaseOptions(id), step.ReleaseWorkflow)
	} else if err == nil {
		err = c.Wake(ctx, ledger.Errand{Task: id})
	}
	return err
}

// restartReleases replaces a workflow that was terminated or lost. One that runs is left alone.
func (c *Client) restartReleases(ctx context.Context, records *ledger.Ledger) error {
	var open []*ledger.Release
	err := records.View(ctx, func(tx *ledger.Tx) (err error) {
		open, err = tx.OpenReleases("")
		return err
	})
	for _, release := range open {
		if _, err := c.temporal.ExecuteWorkflow(ctx, releaseOptions(release.ID), step.ReleaseWorkflow); err != nil {
			return err
		}
	}
	return err
}
