package tests

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"testing"
	"time"

	"go.temporal.io/api/workflowservice/v1"
	"golang.org/x/sync/errgroup"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/tests/internal/figures"
)

var waitingTasks = flag.Int("waiting-tasks", 10_000, "how many tasks BenchmarkTableWaitingTasks starts")

// BenchmarkTableWaitingTasks compares a server's resident memory before its first task, and as
// soon as the last one waits. Each task is launched, asks for an approval and suspends.
func BenchmarkTableWaitingTasks(b *testing.B) {
	w := newWorld(b).set("approval_limits: {unapproved: 100000}").edit("behalf.yaml", "expires: 1h", "expires: 24h")
	// A first start leaves garbage behind, which would pass for what an idle server needs.
	idle := w.start().stop().start().residentMB()
	idleFiles := w.residentFilesMB()

	began := time.Now()
	first := w.leaveWaiting(*waitingTasks)
	// Pages of the binary that the kernel has dropped meanwhile are no saving.
	waiting := w.residentMB() + max(0, idleFiles-w.residentFilesMB())
	b.ReportMetric(time.Since(began).Seconds(), "s-to-start")
	same(b, "the sandboxes", w.serversChildren(), nil)
	mentions(b, w.get("/metrics").body, "behalf_sandboxes 0\n", fmt.Sprintf("behalf_open_approvals %d\n", *waitingTasks))

	// No cache holds the first any more.
	w.approve(first)
	w.launch().call("quarantine", victim).gives("quarantine 1")
	recordRow(b, figures.Row{
		Place: 9, What: fmt.Sprintf("Memory with %s tasks waiting for approval, and no sandbox", withCommas(*waitingTasks)),
		Beside: "an idle server", Unit: "MB", Under: 200, Ours: []float64{waiting}, Theirs: []float64{idle},
	})
}

func (w *world) residentMB() float64 { return w.residentMiB() * (1 << 20) / 1e6 }

func (w *world) residentFilesMB() float64 {
	return float64(sumOf(fmt.Sprintf("/proc/%d/status", w.server.cmd.Process.Pid), `RssFile:\s*(\d+)`)) * (1 << 10) / 1e6
}

func withCommas(n int) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", withCommas(n/1000), n%1000)
}

// leaveWaiting returns the first approval, once the workflow of each task waits for its own.
func (w *world) leaveWaiting(tasks int) (first approval) {
	_, first = w.awaitApproval()
	group, ctx := errgroup.WithContext(w.t.Context())
	group.SetLimit(16)
	for range tasks - 1 {
		group.Go(func() error { return w.leaveOneWaiting(ctx) })
	}
	check(w.t, group.Wait())
	eventually(w.t, "every workflow waits", func() bool {
		counted, err := w.temporal().CountWorkflow(w.t.Context(), &workflowservice.CountWorkflowExecutionsRequest{Query: "BehalfStatus = 'awaiting_approval'"})
		return err == nil && counted.GetCount() == int64(tasks)
	})
	return first
}

// leaveOneWaiting starts a task as `behalf run` does, and plays whichever launch comes next.
func (w *world) leaveOneWaiting(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	run := api.RunRequest{DelegateRequest: api.DelegateRequest{Agent: "triage", For: 48 * time.Hour}}
	if _, err := api.Run.Call(ctx, api.Client{Home: home.Dir(w.home), As: "ana"}, run); err != nil {
		return err
	}
	select {
	case l := <-w.stage.launches:
		if asked, saved := l.call("quarantine", victim), l.suspend("act", "1"); asked.status != http.StatusForbidden || saved.status != http.StatusNoContent {
			return fmt.Errorf("the call got %d %s, and the suspension %d %s", asked.status, asked.body, saved.status, saved.body)
		}
		l.exit(exit{})
	case <-ctx.Done():
		return fmt.Errorf("wait for a launch: %w", ctx.Err())
	}
	select {
	case <-w.phone.pushes:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("wait for a push: %w", ctx.Err())
	}
}
