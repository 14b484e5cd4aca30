package tests

import (
	"bytes"
	"context"
	"flag"
	"log/slog"
	"os"
	"path/filepath"

	commonpb "go.temporal.io/api/common/v1"
	enumspb "go.temporal.io/api/enums/v1"
	historypb "go.temporal.io/api/history/v1"
	"go.temporal.io/api/temporalproto"
	"go.temporal.io/api/workflowservice/v1"
	"go.temporal.io/sdk/client"
)

// temporal connects as anyone can who has write access to the namespace.
func (w *world) temporal() client.Client {
	w.t.Helper()
	if w.client != nil {
		return w.client
	}
	c, err := client.DialContext(w.t.Context(), client.Options{HostPort: w.Temporal, Namespace: w.namespace, Logger: slog.New(slog.DiscardHandler)})
	check(w.t, err)
	w.t.Cleanup(c.Close)
	w.client = c
	return c
}

// history returns the events of the latest run.
func (k task) history() (events []*historypb.HistoryEvent) {
	k.w.t.Helper()
	pages := k.w.temporal().GetWorkflowHistory(k.w.t.Context(), k.ID, "", false, enumspb.HISTORY_EVENT_FILTER_TYPE_ALL_EVENT)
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
	history := k.history()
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
		Namespace: k.w.namespace, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: k.ID},
		WorkflowTaskFinishEventId: firstWorkflowTaskCompleted, Reason: "test",
	})
	check(k.w.t, err)
}

func (w *world) startWorkflow(id, delegation string) task {
	w.t.Helper()
	_, err := w.temporal().ExecuteWorkflow(w.t.Context(), client.StartWorkflowOptions{ID: id, TaskQueue: "behalf"},
		"AgentTask", map[string]string{"delegation": delegation})
	check(w.t, err)
	return task{w: w, ID: id, Delegation: delegation}
}

// queriesAs waits until the workflow itself has the given status.
func (k task) queriesAs(status string) {
	k.w.t.Helper()
	eventually(k.w.t, "the workflow says "+status, func() bool {
		var shown shownTask
		answer, err := k.w.temporal().QueryWorkflow(k.w.t.Context(), k.ID, "", "status")
		return err == nil && answer.Get(&shown) == nil && shown.Status == status
	})
}

// retries waits until an activity has failed, and is being tried again.
func (k task) retries(activity string) {
	k.w.t.Helper()
	eventually(k.w.t, activity+" is tried again", func() bool {
		described, err := k.w.temporal().DescribeWorkflowExecution(k.w.t.Context(), k.ID, "")
		check(k.w.t, err)
		pending := described.GetPendingActivities()
		return len(pending) == 1 && pending[0].GetActivityType().GetName() == activity && pending[0].GetAttempt() > 1
	})
}

var historyDir = flag.String("keep-histories", "", "write histories for the workflow's replay test to this `folder`")

// keepHistory waits for the workflow to close, however it does.
func (k task) keepHistory(name string) {
	k.w.t.Helper()
	if *historyDir == "" {
		return
	}
	_ = k.closed(nil)
	encoded, err := temporalproto.CustomJSONMarshalOptions{}.Marshal(&historypb.History{Events: k.history()})
	check(k.w.t, err)
	host, err := os.Hostname()
	check(k.w.t, err)
	encoded = bytes.ReplaceAll(encoded, []byte(host), []byte("host"))
	check(k.w.t, os.WriteFile(filepath.Join(*historyDir, name+".json"), encoded, 0o600))
}
