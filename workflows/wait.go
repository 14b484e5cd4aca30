package workflows

import (
	"fmt"
	"strings"
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/internal/step"
)

// shortestWait keeps a clock that differs from the ledger's from causing a spin.
const shortestWait = 250 * time.Millisecond

// waitForPeople sleeps, with no sandbox, until something may have been decided.
func (t *task) waitForPeople(ctx workflow.Context) error {
	var (
		details strings.Builder
		timeout time.Duration
	)
	details.WriteString("No sandbox is running. The task waits for:\n")
	for _, approval := range t.standing.Approvals {
		fmt.Fprintf(&details, "\n- approval of `%s` (`%s`), until %s", approval.Tool, approval.ID, approval.Expires.UTC().Format(time.RFC3339))
		if left := max(approval.Expires.Sub(workflow.Now(ctx)), shortestWait); timeout == 0 || left < timeout {
			timeout = left
		}
	}
	for _, call := range t.standing.Unknown {
		fmt.Fprintf(&details, "\n- someone to say whether `%s` (`%s`) happened, with `behalf task resolve`", call.Tool, call.ID)
	}
	if err := t.show(t.standing.Status, details.String()); err != nil {
		return err
	}
	t.awaitSignal(ctx, timeout, "Wait for approval")
	t.dropSignals()
	return t.ask(ctx, step.ReviewTask, "Ask identity what was decided")
}

// awaitSignal returns at a signal, a cancellation, or the timeout if there is one.
// It never reads a signal's payload: anyone who can write to Temporal can send one.
func (t *task) awaitSignal(ctx workflow.Context, timeout time.Duration, summary string) {
	ctx, stopTimer := workflow.WithCancel(ctx)
	defer stopTimer()
	selector := workflow.NewSelector(ctx)
	discard := func(c workflow.ReceiveChannel, _ bool) { c.ReceiveAsync(nil) }
	selector.AddReceive(ctx.Done(), discard)
	for _, signal := range t.signals {
		selector.AddReceive(signal, discard)
	}
	if timeout > 0 {
		selector.AddFuture(workflow.NewTimerWithOptions(ctx, timeout, workflow.TimerOptions{Summary: summary}), func(workflow.Future) {})
	}
	selector.Select(ctx)
}

func (t *task) dropSignals() {
	for _, signal := range t.signals {
		for signal.Len() > 0 {
			signal.ReceiveAsync(nil)
		}
	}
}
