package workers

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"go.temporal.io/api/workflowservice/v1"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

const (
	orphanCheckEvery = 2 * time.Second
	// visibilityLag is how late a closed workflow may turn up in Temporal's lists.
	visibilityLag = time.Minute
)

// EndOrphans cancels, until ctx ends, each task whose workflow was terminated or
// timed out. No code of the workflow runs then, so its approvals would stay open.
func (c *Client) EndOrphans(ctx context.Context, records *ledger.Ledger) {
	since := time.Unix(0, 0)
	for ticks := time.Tick(orphanCheckEvery); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		began := time.Now()
		if err := c.endOrphansSince(ctx, records, since); err == nil {
			since = began.Add(-visibilityLag)
		} else if ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot look for terminated workflows", "error", err)
		}
	}
}

func (c *Client) endOrphansSince(ctx context.Context, records *ledger.Ledger, since time.Time) error {
	request := &workflowservice.ListWorkflowExecutionsRequest{Query: fmt.Sprintf(
		"WorkflowType = %q AND ExecutionStatus IN ('Terminated', 'TimedOut') AND CloseTime > %q", step.Workflow, since.UTC().Format(time.RFC3339))}
	for {
		page, err := c.temporal.ListWorkflow(ctx, request)
		if err != nil {
			return err
		}
		for _, closed := range page.GetExecutions() {
			if err := c.endIfOrphan(ctx, records, closed.GetExecution().GetWorkflowId()); err != nil && !ledger.IsNotFound(err) {
				return err
			}
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			return nil
		}
	}
}

func (c *Client) endIfOrphan(ctx context.Context, records *ledger.Ledger, id string) error {
	task, err := records.Task(ctx, id)
	if err != nil || task.Outcome != "" {
		return err
	}
	// A reset terminates one run and carries on in another.
	if driven, err := c.drives(ctx, id, task.Run); driven || err != nil {
		return err
	}
	return records.UpdateTask(ctx, id, func(tx *ledger.Tx) error {
		task, err := tx.Task(id)
		if err != nil {
			return err
		}
		return tx.Cancel(task, trail.Actor{Via: "Temporal, where its workflow was terminated or timed out"})
	})
}
