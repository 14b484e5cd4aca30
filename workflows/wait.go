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

// wait sleeps, with no sandbox, until something may have been decided or have ended.
func (t *task) wait(ctx workflow.Context) error {
	t.startChildren()
	var (
		details strings.Builder
		timeout time.Duration
	)
	wakeBy := func(moment time.Time) {
		if left := max(moment.Sub(workflow.Now(ctx)), shortestWait); timeout == 0 || left < timeout {
			timeout = left
		}
	}
	timer, review := "Wait for approval", "Ask identity what was decided"
	details.WriteString("No sandbox is running. The task waits for:\n")
	for _, approval := range t.standing.Approvals {
		fmt.Fprintf(&details, "\n- approval of `%s` (`%s`), until %s", approval.Tool, approval.ID, approval.Expires.UTC().Format(time.RFC3339))
		wakeBy(approval.Expires)
	}
	for _, call := range t.standing.Unknown {
		fmt.Fprintf(&details, "\n- someone to say whether `%s` (`%s`) happened, with `behalf task resolve`", call.Tool, call.ID)
	}
	if t.standing.Children > 0 {
		fmt.Fprintf(&details, "\n- %s", count(t.standing.Children, "child task"))
		review = "Gather the children's results"
	}
	if !t.standing.Until.IsZero() {
		fmt.Fprintf(&details, "\n- the end of its sleep, at %s", t.standing.Until.UTC().Format(time.RFC3339))
		wakeBy(t.standing.Until)
		timer, review = "Sleep", "See whether the sleep is over"
	}
	if t.standing.Held != "" {
		fmt.Fprintf(&details, "\n- someone to let its agent act again: %s", t.standing.Held)
		wakeBy(t.standing.HeldUntil)
		timer, review = "Wait for the agent", "See whether the agent may act again"
	}
	if err := t.show(t.standing.Status, details.String()); err != nil {
		return err
	}
	glances := len(t.standing.Approvals) > 0 && workflow.GetVersion(ctx, "find-due-calls", workflow.DefaultVersion, 1) == 1
	t.awaitSignal(ctx, timeout, timer)
	t.dropSignals()
	if glances && t.findDue(ctx) {
		return nil
	}
	return t.ask(ctx, step.ReviewTask, review)
}

// findDue spares an approved call the round trip of a review. If it finds none, or fails, the review follows.
func (t *task) findDue(ctx workflow.Context) bool {
	var standing step.Standing
	err := workflow.ExecuteLocalActivity(glance(ctx, "Ask identity what was approved"), step.FindDueCalls).Get(ctx, &standing)
	if err != nil || len(standing.Due) == 0 {
		return false
	}
	t.standing = standing
	return true
}

// awaitSignal returns at a signal, a cancellation, or the timeout if there is one.
// It never reads a signal's payload: anyone who can write to Temporal can send one.
func (t *task) awaitSignal(ctx workflow.Context, timeout time.Duration, summary string) {
	ctx, stopTimer := workflow.WithCancel(ctx)
	defer stopTimer()
	selector := workflow.NewSelector(ctx)
	discard := func(c workflow.ReceiveChannel, _ bool) { c.ReceiveAsync(nil) }
	selector.AddReceive(ctx.Done(), discard)
	selector.AddReceive(t.lost, discard)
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
		drain(signal)
	}
}

func drain(signal workflow.ReceiveChannel) {
	for signal.Len() > 0 {
		signal.ReceiveAsync(nil)
	}
}
