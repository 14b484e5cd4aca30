package workflows

import (
	"errors"
	"fmt"
	"regexp"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/internal/step"
)

// plainName keeps whatever a Temporal writer sends from becoming Markdown in the UI.
var plainName = regexp.MustCompile(`^[\w.-]{1,256}$`)

// acceptCall validates the update with which the gateway asks for an effect. A
// refusal leaves nothing in the history.
func (t *task) acceptCall(ctx workflow.Context, call step.Call) error {
	if !plainName.MatchString(call.ID) || !plainName.MatchString(call.Tool) {
		return errors.New("a call is named by its id and its tool")
	}
	// A run cannot continue as new under a living sandbox, so the launch has to end first.
	if !t.launching || workflow.GetInfo(ctx).GetContinueAsNewSuggested() {
		return temporal.NewApplicationError("the workflow takes no more calls from this launch", step.LaunchMustEnd)
	}
	return nil
}

func (t *task) handleCall(ctx workflow.Context, call step.Call) (step.Executed, error) {
	t.calls++
	defer func() { t.calls-- }()
	ctx, _ = workflow.NewDisconnectedContext(ctx)
	// A twin waits its turn. On another worker, it would take the first attempt for lost.
	if err := workflow.Await(ctx, func() bool { return !t.executing[call.ID] }); err != nil {
		return step.Executed{}, err
	}
	t.executing[call.ID] = true
	defer delete(t.executing, call.ID)
	return execute(ctx, call, call.Tool)
}

// executeDue runs the calls that the ledger has ready. They run one by one, in the
// order in which they were asked for.
func (t *task) executeDue(ctx workflow.Context) error {
	if err := t.show(step.Suspended, fmt.Sprintf("Executing %s.", count(len(t.standing.Due), "call"))); err != nil {
		return err
	}
	for _, call := range t.standing.Due {
		t.calls++
		workflow.Go(t.steady, func(ctx workflow.Context) {
			defer func() { t.calls-- }()
			// However it went, the ledger has it, and the review below reads it there.
			_, _ = execute(ctx, call, call.Tool+", with no sandbox running")
		})
		if err := t.awaitCalls(ctx); err != nil {
			return err
		}
	}
	t.standing.Due = nil
	if t.standing.Clear() {
		// RequestToken reads the ledger anyway.
		return nil
	}
	return t.ask(ctx, step.ReviewTask, "See what the task still waits for")
}

func execute(ctx workflow.Context, call step.Call, summary string) (executed step.Executed, err error) {
	err = workflow.ExecuteActivity(watched(ctx, summary), step.ExecuteToolCall, call).Get(ctx, &executed)
	return executed, err
}

func (t *task) awaitCalls(ctx workflow.Context) error {
	return workflow.Await(ctx, func() bool { return t.calls == 0 && workflow.AllHandlersFinished(ctx) })
}
