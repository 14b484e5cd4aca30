package tests

import (
	"database/sql"
	"net/http"
	"testing"
)

// BenchmarkDiskUse reports the bytes of whole pages in use, for tasks of one launch, one read, one
// checkpoint and one effect.
func BenchmarkDiskUse(b *testing.B) {
	w := newSerialWorld(b).start().stop()
	ask := func(file, query string) (n float64) {
		db, err := sql.Open("sqlite", w.path("home/"+file))
		check(b, err)
		defer db.Close()
		check(b, db.QueryRowContext(b.Context(), query).Scan(&n))
		return n
	}
	const (
		tasks  = 200
		all    = `SELECT sum(pgsize) FROM dbstat`
		hashes = all + ` WHERE name IN ('trail_blocks', 'trail_spans')`
		others = all + ` WHERE name NOT IN ('trail_blocks', 'trail_spans')`
	)
	ledger, proofs, trail, temporal := ask("ledger.db", others), ask("ledger.db", hashes), ask("trail.db", all), ask("temporal.db", all)

	w.start()
	var last task
	for range tasks {
		var l *launch
		last, l = w.begin()
		l.call("search", `{}`).is(http.StatusOK)
		l.save("act", "1").is(http.StatusNoContent)
		l.call("ticket", `{}`).is(http.StatusOK)
		l.finish(`"done"`)
	}
	check(b, last.closed(nil))
	w.behalf("trail", "checkpoint")
	w.stop()
	events := ask("trail.db", `SELECT count(*) FROM events`)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(events/tasks, "events/task")
	b.ReportMetric((ask("ledger.db", others)-ledger)/tasks, "ledger-B/task")
	b.ReportMetric((ask("temporal.db", all)-temporal)/tasks, "temporal-B/task")
	b.ReportMetric((ask("trail.db", all)-trail)/events, "trail-B/event")
	b.ReportMetric((ask("ledger.db", hashes)-proofs)/events, "hashes-B/event")

	w.inLedger(`UPDATE tasks SET created = '2000-01-01 00:00:00+00:00', ended = '2000-01-01 00:00:00+00:00'`)
	w.set("ledger_retention: 1d").start()
	eventually(b, "the tasks are deleted", func() bool { return len(decode[[]shownTask](b, w.behalf("task", "list", "--json"))) == 0 })
	w.stop()
	b.ReportMetric((ask("ledger.db", others)-ledger)/tasks, "expired-B/task")
}
