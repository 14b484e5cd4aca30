package tests

import (
	"testing"
	"time"

	"go.temporal.io/api/workflowservice/v1"
)

func (w *world) historiesLast() time.Duration {
	w.t.Helper()
	found, err := w.temporal().WorkflowService().DescribeNamespace(w.t.Context(), &workflowservice.DescribeNamespaceRequest{Namespace: w.namespace})
	check(w.t, err)
	return found.GetConfig().GetWorkflowExecutionRetentionTtl().AsDuration()
}

// All in the saved folder is older than the shortest retention.
func TestLedgerRetentionDeletesEndedTasksAndSparesTheRest(t *testing.T) {
	w := fromSaved(t, savedHomes+"format-9.zip").set("ledger_retention: 1m").start()

	eventually(t, "the ended task is deleted", func() bool { return w.exec("", behalfBinary, "task", "show", "ended").status == 1 })
	mentions(t, w.refused("run", "triage", "--as", "ana", "--id", "ended"), "used before")
	mentions(t, w.startWorkflow("ended", w.delegate()).closed(nil).Error(), "used before")
	same(t, "how long Temporal keeps histories", w.historiesLast(), time.Minute)

	l := w.launch()
	l.resumesAt("scan", `{"seen":2}`)
	l.call("search", `{}`).gives("search 2")
	l.call("ticket", `{}`).gives("ticket 2")
	l.finish(`"resumed"`)
	same(t, "the arguments that wait for approval", string(w.approvals()[0].Arguments), victim)
	w.tool.ran()
	w.provesItsSavedTrail()

	w.stop().edit("behalf.yaml", "ledger_retention: 1m\n", "").start()
	same(t, "how long it keeps them without the setting", w.historiesLast(), 30*24*time.Hour)
}
