package workers

import (
	"context"
	"encoding/json"
	"errors"

	enumspb "go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/workflows"
)

// StartTask starts a task's workflow, and returns the id of its first run.
func (c *Client) StartTask(ctx context.Context, task, delegation string, input json.RawMessage, inputRef string) (string, error) {
	run, err := c.temporal.ExecuteWorkflow(ctx, client.StartWorkflowOptions{
		ID: task, TaskQueue: step.TaskQueue, WorkflowExecutionErrorWhenAlreadyStarted: true,
	}, step.Workflow, workflows.Input{Delegation: delegation, Input: input, InputRef: inputRef})
	if temporal.IsWorkflowExecutionAlreadyStartedError(err) {
		return "", refusal.New(refusal.Conflict, "the task id %q is in use; choose a new one", task)
	}
	if err != nil {
		return "", err
	}
	return run.GetRunID(), nil
}

// AwaitEnd returns when a task's workflow has closed, however it did, or ctx ends.
func (c *Client) AwaitEnd(ctx context.Context, task string) {
	_ = c.temporal.GetWorkflow(ctx, task, "").Get(ctx, nil)
}

// RunCall implements gateway.Workflows.
func (c *Client) RunCall(ctx context.Context, task string, call step.Call) error {
	update, err := c.temporal.UpdateWorkflow(ctx, client.UpdateWorkflowOptions{
		WorkflowID: task, UpdateName: step.CallUpdate, Args: []any{call}, WaitForStage: client.WorkflowUpdateStageCompleted,
	})
	if err == nil {
		err = update.Get(ctx, nil)
	}
	if refused, ok := errors.AsType[*temporal.ApplicationError](err); ok && refused.Type() == step.LaunchMustEnd || isGone(err) {
		return refusal.New(refusal.Waiting, "the task goes on in its next launch")
	}
	return err
}

// Wake signals the workflow that an errand is about.
func (c *Client) Wake(ctx context.Context, errand ledger.Errand) error {
	signal := step.WakeSignal
	if errand.Approval != "" {
		signal = step.ApprovalSignal
	}
	err := c.temporal.SignalWorkflow(ctx, errand.Task, "", signal, step.Wake{ID: errand.Approval})
	if isGone(err) {
		return nil
	}
	return err
}

func isGone(err error) bool { return errors.As(err, new(*serviceerror.NotFound)) }

// drives reports whether the workflow that began with the given run is still open.
func (c *Client) drives(ctx context.Context, task, firstRun string) (bool, error) {
	described, err := c.temporal.DescribeWorkflowExecution(ctx, task, "")
	if isGone(err) {
		return false, nil
	}
	latest := described.GetWorkflowExecutionInfo()
	return latest.GetStatus() == enumspb.WORKFLOW_EXECUTION_STATUS_RUNNING && latest.GetFirstRunId() == firstRun, err
}
