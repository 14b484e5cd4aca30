package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/trail"
)

// A task outlives a restart of the server, so those who follow it wait for one.
const (
	restartPatience = 2 * time.Minute
	reconnectEvery  = 250 * time.Millisecond
)

// follow waits for a task to end, and with live tells its story meanwhile.
func (a *app) follow(ctx context.Context, id string, live bool) (task api.Task, err error) {
	teller := &story.Teller{Out: a.progress()}
	defer teller.Flush()
	n := &narrator{client: a.client, teller: teller, tell: func(event trail.Event) error {
		if teller.Tell(event); event.Type == trail.ApprovalRequested {
			fmt.Fprintln(teller.Out, "Read the request with `behalf approvals list`, and decide with `behalf approvals approve` or `deny`.")
		}
		return nil
	}}
	err = a.acrossRestarts(ctx, func() error {
		if live {
			if err := n.narrate(ctx, id, 0); err != nil {
				return err
			}
		}
		task, err = api.ShowTask.Call(ctx, a.client, api.TaskRequest{ID: id, Wait: true})
		return err
	})
	if errors.Is(err, context.Canceled) {
		err = fmt.Errorf("no longer following %s, which goes on; `behalf task cancel %[1]s` ends it", id)
	}
	return task, err
}

func (a *app) acrossRestarts(ctx context.Context, try func() error) error {
	for giveUp := (time.Time{}); ; {
		err := try()
		if errors.Is(err, api.ErrServerLost) {
			fmt.Fprintln(a.errOut, "\nThe server has stopped. Waiting for it to come back.")
			giveUp = time.Now().Add(restartPatience)
		} else if !errors.Is(err, api.ErrNoServer) || time.Now().After(giveUp) {
			return err
		}
		if !chore.Pause(ctx, reconnectEvery) {
			return ctx.Err()
		}
	}
}

// conclude prints an ended task's result, or v as JSON, and fails unless it completed.
func (a *app) conclude(task api.Task, v any) error {
	err := a.print(v, func() (err error) {
		if task.Status == step.Completed {
			_, err = fmt.Fprintf(a.out, "\n%s\n", screen.Indented(task.Result, ""))
		}
		return err
	})
	return errors.Join(err, checkCompleted(task))
}

func checkCompleted(task api.Task) error {
	if task.Status == step.Completed {
		return nil
	}
	return fmt.Errorf("the task %s ended as %s: %s", task.ID, task.Status, task.Error)
}
