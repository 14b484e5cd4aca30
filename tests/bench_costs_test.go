package tests

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

// BenchmarkCosts counts what each step of a task's life writes to each of the real engines.
// The capacity model in docs/performance.md is worked out from these counts.
func BenchmarkCosts(b *testing.B) {
	const times = 40
	w := newWorld(b).onRealEngines().start()
	_, l := w.begin()
	l.call("search", `{}`).is(http.StatusOK)
	state := func(n int) string { return fmt.Sprintf(`{"seen":"%01000d"}`, n) }
	for _, step := range []struct {
		name string
		take func(n int)
	}{
		{"read", func(n int) { l.call("search", fmt.Sprintf(`{"n":%d,"bytes":1000}`, n)).is(http.StatusOK) }},
		{"checkpoint", func(n int) { l.save("saved", state(n)).is(http.StatusNoContent) }},
		{"effect", func(n int) { l.call("ticket", fmt.Sprintf(`{"n":%d,"bytes":1000}`, n)).is(http.StatusOK) }},
		{"relaunch", func(n int) {
			l.suspendAndExit("suspended", state(n))
			l = w.launch()
		}},
		{"task that waits", func(int) {
			k, _ := w.awaitApproval()
			k.queriesAs("awaiting_approval")
		}},
	} {
		before := w.writtenSoFar()
		for n := range times {
			step.take(n)
		}
		var each []string
		for i, after := range w.writtenSoFar() {
			each = append(each, fmt.Sprintf("%.1f %s", (after.amount-before[i].amount)/times, after.what))
		}
		b.Logf("one %s: %s", step.name, strings.Join(each, ", "))
	}
	b.ReportMetric(0, "ns/op")
}

type written struct {
	what   string
	amount float64
}

func (w *world) writtenSoFar() (all []written) {
	// This returns once the store has caught up.
	w.behalf("trail", "list")
	db := w.database("")
	for _, count := range [][2]string{
		{"ledger writes", `SELECT pg_current_xact_id()::text::bigint`},
		{"bytes of WAL", `SELECT pg_current_wal_lsn() - '0/0'`},
		{"bytes of ledger", `SELECT pg_database_size(current_database())`},
	} {
		all = append(all, written{what: count[0]})
		check(w.t, db.QueryRowContext(w.t.Context(), count[1]).Scan(&all[len(all)-1].amount))
	}
	for _, count := range [][2]string{{"events", "count()"}, {"bytes of events", "sum(size)"}} {
		all = append(all, written{count[0], decode[float64](w.t, w.engines.query(w.t, "SELECT "+count[1]+" FROM DB.events FINAL"))})
	}

	var transitions, events, size int64
	for _, task := range decode[[]shownTask](w.t, w.behalf("task", "list", "--json")) {
		described, err := w.temporal().DescribeWorkflowExecution(w.t.Context(), task.ID, "")
		check(w.t, err)
		info := described.GetWorkflowExecutionInfo()
		transitions, events, size = transitions+info.GetStateTransitionCount(), events+info.GetHistoryLength(), size+info.GetHistorySizeBytes()
	}
	return append(all, written{"state transitions", float64(transitions)}, written{"history events", float64(events)}, written{"bytes of history", float64(size)})
}
