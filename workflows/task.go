// Package workflows holds AgentTask, the Temporal workflow behind every task, and AgentRelease.
//
// The workflow decides nothing about authority. Each activity returns where the
// task stands in the ledger, and the workflow does what that calls for, so a forged
// signal or a reset can make it look again but cannot make it do more.
package workflows

import (
	"encoding/json"
	"errors"
	"fmt"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/internal/step"
)

// Input starts a task.
type Input struct {
	// Delegation is the id that `behalf delegate` printed.
	Delegation string `json:"delegation"`
	// Input is any JSON for the agent.
	Input json.RawMessage `json:"input,omitempty"`
	// InputRef is how `behalf run` passes an input that is too large for a history.
	InputRef string `json:"input_ref,omitempty"`
}

// Result is what a completed task returns.
type Result struct {
	Result json.RawMessage `json:"result,omitempty"`
	// ResultRef stands in for a result over 64 KiB, which `behalf task show` gives whole.
	ResultRef string `json:"result_ref,omitempty"`
	Launches  int    `json:"launches"`
}

// AgentTask runs one task: launch after launch, with the waits between them.
func AgentTask(ctx workflow.Context, input Input) (Result, error) {
	t := &task{standing: step.Standing{Status: step.Running}, executing: map[string]bool{}, started: map[string]bool{}}
	t.lost = workflow.NewBufferedChannel(ctx, 1)
	t.steady, _ = workflow.NewDisconnectedContext(ctx)
	if err := t.listen(ctx); err != nil {
		return Result{}, err
	}
	if err := t.start(input); err != nil {
		return Result{}, err
	}
	for !t.standing.Status.Final() {
		if ctx.Err() == nil && workflow.GetInfo(ctx).GetContinueAsNewSuggested() {
			// No call is under way here, and the next run reads the ledger afresh, so
			// there is nothing to carry over and no signal that it could miss.
			t.dropSignals()
			return Result{}, workflow.NewContinueAsNewError(ctx, step.Workflow, Input{Delegation: input.Delegation})
		}
		if err := t.advance(ctx); err != nil && !temporal.IsCanceledError(err) {
			return Result{}, err
		}
	}
	return t.finish()
}

// task is the state of one run.
type task struct {
	// steady is for work that a cancellation must not cut short.
	steady   workflow.Context
	signals  []workflow.ReceiveChannel
	person   string
	agent    string
	standing step.Standing
	// shown is the status that the search attribute has.
	shown step.Status
	// launching is true while a sandbox may ask for calls, and calls counts those under way.
	launching bool
	calls     int
	executing map[string]bool
	// started has the children that this run has started, and lost tells of one that was terminated.
	started map[string]bool
	lost    workflow.Channel
}

func (t *task) start(input Input) error {
	var started step.Started
	start := step.Start{Run: workflow.GetInfo(t.steady).FirstRunID, Delegation: input.Delegation, Input: input.Input, InputRef: input.InputRef}
	err := workflow.ExecuteActivity(brief(t.steady, "Check the delegation"), step.StartTask, start).Get(t.steady, &started)
	if refused, ok := errors.AsType[*temporal.ApplicationError](err); ok {
		return temporal.NewNonRetryableApplicationError(refused.Message(), "TaskRefused", nil)
	}
	if err != nil {
		return err
	}
	t.person, t.agent, t.standing = started.Person, started.Agent, started.Standing
	t.shown = t.standing.Status
	return workflow.UpsertTypedSearchAttributes(t.steady,
		agentKey.ValueSet(t.agent), delegationKey.ValueSet(input.Delegation), statusKey.ValueSet(string(t.shown)))
}

// advance takes the one step that the task's standing calls for.
func (t *task) advance(ctx workflow.Context) error {
	switch {
	case ctx.Err() != nil:
		return t.ask(t.steady, step.CancelTask, "End the task, since its workflow was cancelled")
	case len(t.standing.Due) > 0:
		return t.executeDue(ctx)
	case !t.standing.Clear():
		return t.wait(ctx)
	default:
		return t.launch(ctx)
	}
}

// ask runs an activity that returns the task's standing.
func (t *task) ask(ctx workflow.Context, activity, summary string) error {
	var standing step.Standing
	if err := workflow.ExecuteActivity(brief(ctx, summary), activity).Get(ctx, &standing); err != nil {
		return err
	}
	t.standing = standing
	return nil
}

func (t *task) finish() (Result, error) {
	if err := t.show(t.standing.Status, fmt.Sprintf("The task has ended as %s.", t.standing.Status)); err != nil {
		return Result{}, err
	}
	if err := t.awaitCalls(t.steady); err != nil {
		return Result{}, err
	}
	t.dropSignals()
	switch t.standing.Status {
	case step.Completed:
		return Result{Result: t.standing.Result, ResultRef: t.standing.ResultRef, Launches: t.standing.Launches}, nil
	case step.Cancelled:
		return Result{}, temporal.NewCanceledError(t.standing.Error)
	case step.Revoked:
		return Result{}, temporal.NewNonRetryableApplicationError(t.standing.Error, "TaskRevoked", nil)
	default:
		return Result{}, temporal.NewNonRetryableApplicationError(t.standing.Error, "TaskFailed", nil)
	}
}
