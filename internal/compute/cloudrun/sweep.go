package cloudrun

import (
	"context"
	"log/slog"
	"net/http"
	"slices"
	"time"

	run "google.golang.org/api/run/v2"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/wire"
)

const (
	pageSize = 100
	// listLag covers a list that is behind, and Google's clock against ours.
	listLag = time.Minute
	// cancelWithin is short, since a workflow may be waiting.
	cancelWithin = 2 * time.Second
	listWithin   = time.Minute
)

// Sweep cancels, until ctx ends, the job's executions whose launch is over: those that
// a lost reply or a killed worker has left, and those whose runner does not leave.
func (b *Backend) Sweep(ctx context.Context, job string) {
	s := sweep{Backend: b, job: job}
	for {
		if err := s.pass(ctx); err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot look for stray executions", "job", job, "error", err)
		}
		if !chore.Pause(ctx, b.linger/3) {
			return
		}
	}
}

type sweep struct {
	*Backend
	job string
	// All executions from before since have ended.
	since time.Time
	// strays has the time at which each was first seen.
	strays map[string]time.Time
}

func (s *sweep) pass(ctx context.Context) error {
	since := time.Now()
	executions, err := s.list(ctx, s.job, s.since)
	if err != nil {
		return err
	}
	executions = slices.DeleteFunc(executions, func(e *run.GoogleCloudRunV2Execution) bool {
		return e.CompletionTime != "" || !s.isOurs(e.Template) || variable(e.Template, wire.LaunchVariable) == ""
	})
	// A launch is in the ledger before its execution is in the list, so the ledger is read second.
	current := map[string]bool{}
	if len(executions) > 0 {
		if current, err = s.currentLaunches(ctx); err != nil {
			return err
		}
	}
	strays := map[string]time.Time{}
	for _, execution := range executions {
		if created := createdAt(execution); created.Before(since) {
			since = created
		}
		if current[variable(execution.Template, wire.LaunchVariable)] {
			continue
		}
		seen, ok := s.strays[execution.Name]
		if !ok {
			seen = time.Now()
		}
		strays[execution.Name] = seen
		// One that has started is most likely leaving, and should show as it ends.
		if execution.StartTime == "" || time.Since(seen) >= s.linger {
			s.cancel(ctx, execution.Name)
		}
	}
	s.since, s.strays = since, strays
	return nil
}

func (b *Backend) currentLaunches(ctx context.Context) (map[string]bool, error) {
	current := map[string]bool{}
	return current, b.ledger.View(ctx, func(tx *ledger.Tx) error {
		tasks, err := tx.AllLiveTasks()
		for _, task := range tasks {
			current[task.LaunchID] = true
		}
		return err
	})
}

// list returns at least the job's executions since a time. The API has no filter, but gives the newest first.
func (b *Backend) list(ctx context.Context, job string, since time.Time) (executions []*run.GoogleCloudRunV2Execution, err error) {
	ctx, cancel := context.WithTimeout(ctx, listWithin)
	defer cancel()
	for token := ""; ; {
		page, err := ask(ctx, b.rest, isPassing, func(ctx context.Context) (*run.GoogleCloudRunV2ListExecutionsResponse, error) {
			return b.jobs.Executions.List(job).PageSize(pageSize).PageToken(token).Context(ctx).Do()
		})
		if err != nil {
			return executions, err
		}
		executions = append(executions, page.Executions...)
		token = page.NextPageToken
		if token == "" || len(executions) > 0 && createdAt(executions[len(executions)-1]).Before(since.Add(-listLag)) {
			return executions, nil
		}
	}
}

func createdAt(execution *run.GoogleCloudRunV2Execution) time.Time {
	created, _ := time.Parse(time.RFC3339Nano, execution.CreateTime)
	return created
}

// cancel leaves what it cannot cancel at once to the next sweep.
func (b *Backend) cancel(ctx context.Context, execution string) {
	ctx, stop := context.WithTimeout(ctx, cancelWithin)
	defer stop()
	_, err := ask(ctx, b.rest, isPassing, func(ctx context.Context) (*run.GoogleLongrunningOperation, error) {
		return b.jobs.Executions.Cancel(execution, &run.GoogleCloudRunV2CancelExecutionRequest{}).Context(ctx).Do()
	})
	// One that has just ended is a bad request.
	if err != nil && answerIn(err).Code != http.StatusBadRequest {
		slog.WarnContext(ctx, "cannot cancel an execution", "execution", execution, "error", err)
	}
}
