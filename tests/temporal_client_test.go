package tests

import (
	"context"
	"log/slog"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
)

// temporal connects as anyone can who has write access to the namespace.
func (w *world) temporal() client.Client {
	w.t.Helper()
	c, err := client.DialContext(w.t.Context(), client.Options{HostPort: w.Temporal, Logger: slog.New(slog.DiscardHandler)})
	check(w.t, err)
	w.t.Cleanup(c.Close)
	return c
}

// history returns the events of one run, or with no run named of the latest.
func (k task) history(run string) (events []*historypb.HistoryEvent) {
	k.w.t.Helper()
	pages := k.w.temporal().GetWorkflowHistory(k.w.t.Context(), k.ID, run, false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
	for pages.HasNext() {
		e, err := pages.Next()
		check(k.w.t, err)
		events = append(events, e)
	}
	return events
}

// completedActivities names them, in the order in which they ended.
func (k task) completedActivities() (names []string) {
	k.w.t.Helper()
	history := k.history("")
	for _, e := range history {
		if done := e.GetActivityTaskCompletedEventAttributes(); done != nil {
			names = append(names, history[done.GetScheduledEventId()-1].GetActivityTaskScheduledEventAttributes().GetActivityType().GetName())
		}
	}
	return names
}

// closed waits for the workflow, and returns its error.
func (k task) closed(result any) error {
	ctx, cancel := context.WithTimeout(k.w.t.Context(), patience)
	defer cancel()
	return k.w.temporal().GetWorkflow(ctx, k.ID, "").Get(ctx, result)
}

// reset makes the workflow start over from its first step.
func (k task) reset() {
	k.w.t.Helper()
	const firstWorkflowTaskCompleted = 4
	_, err := k.w.temporal().ResetWorkflowExecution(k.w.t.Context(), &workflowservice.ResetWorkflowExecutionRequest{
		Namespace: "default", WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: k.ID},
		WorkflowTaskFinishEventId: firstWorkflowTaskCompleted, Reason: "test",
	})
	check(k.w.t, err)
}
