package trail

import (
	"crypto/rand"
	"fmt"
	"strconv"
	"testing"

	"github.com/ClickHouse/clickhouse-go/v2"
)

const (
	rowsPerInsert = 50_000
	sampledTasks  = 100
)

// fill has 2,000 tasks of 100 events under way at a time, so that each is in four parts.
// Ten million events take a year. Ids are as scattered as real ones.
const fill = `INSERT INTO events (task, seq, id, time, type, sub, act, delegation, tool, body, source, log_offset)
	WITH intDiv(number, 200000) * 2000 + number %% 2000 AS n
	SELECT concat('task-', lower(hex(cityHash64(n)))) AS task, intDiv(number %% 200000, 2000) + 1 AS seq,
		concat('evt_', lower(hex(sipHash128(number)))) AS id, toDateTime64('2025-01-01', 6, 'UTC') + number * 3.15 AS time,
		if(seq = 100, 'TASK_ENDED', ['STATE_ACTIVE', 'THOUGHT', 'CALL_ADMITTED', 'CALL_FINISHED'][seq %% 4 + 1]) AS type,
		concat('person-', n %% 200) AS sub, [concat('agent-', n %% 7)], concat('dlg_', n),
		if(type LIKE 'CALL%%', concat('tool-', number %% 31), ''),
		concat('{"v":1,"id":"', id, '","task":"', task, '","type":"', type, '","sub":"', sub, '","pointer":"step","state":{"n":', seq, '}}'),
		'log', number
	FROM numbers(%d, %d)`

// BenchmarkRowsReadForLatestState compares what ClickHouse reads at one and at ten million
// events. Merges are stopped, so the parts are ten times as many too.
func BenchmarkRowsReadForLatestState(b *testing.B) {
	const aboutTheSame = 1.25
	for b.Loop() {
		w := storeWorld(b, newClickHouse(b))
		w.exec(`SYSTEM STOP MERGES events`)
		// The audit table plays no part, and would double the time.
		w.exec(`DROP VIEW events_to_audit`)
		read, filled := map[string][]float64{}, 0
		for _, millions := range []int{1, 10} {
			for ; filled < millions*1_000_000; filled += rowsPerInsert {
				w.exec(fmt.Sprintf(fill, filled, rowsPerInsert))
			}
			b.Log(w.answer(`SELECT sum(rows), 'events,', count(), 'parts,', uniqExact(partition), 'months'
				FROM system.parts WHERE active AND table = 'events' AND database = currentDatabase()`)[0])
			for query, rows := range w.rowsReadForLatestState() {
				read[query] = append(read[query], rows)
				b.ReportMetric(rows, fmt.Sprintf("%s-rows@%dM", query, millions))
			}
		}
		for query, rows := range read {
			if rows[0] == 0 || rows[1] > aboutTheSame*rows[0] {
				b.Errorf("%s reads %.0f rows at one million events, and %.0f at ten", query, rows[0], rows[1])
			}
		}
		w.exec(`DROP TABLE events SYNC`)
	}
	b.ReportMetric(0, "ns/op")
}

// rowsReadForLatestState returns the mean over some tasks, for a launch's query and for the documented one.
func (w *world) rowsReadForLatestState() map[string]float64 {
	run, documented := rand.Text(), documentedQueries(w)[latestState]
	tagged := func(query string) clickhouse.QueryOption {
		// The cache would let a query gain from the one before.
		return clickhouse.WithSettings(clickhouse.Settings{"log_comment": run + query, "use_query_condition_cache": 0})
	}
	for _, line := range w.answer(fmt.Sprint(`SELECT task, id FROM events WHERE seq = 96 ORDER BY cityHash64(id) LIMIT `, sampledTasks)) {
		var task, id string
		must(fmt.Sscan(line, &task, &id))
		found, err := w.store.db.find(clickhouse.Context(w.Context(), tagged("launch")), task, id)
		w.ok(err)
		answer := w.answer(documented, tagged("adhoc"), clickhouse.WithParameters(clickhouse.Parameters{"task": task}))
		if found == nil || len(answer) != 1 || answer[0][:3] != "96 " {
			w.Fatalf("the latest state of %s: %v, and %q", task, found, answer)
		}
	}
	means := map[string]float64{}
	for _, query := range []string{"launch", "adhoc"} {
		logged := ` FROM system.query_log WHERE type = 'QueryFinish' AND log_comment = '` + run + query + `'`
		w.eventually("the log of queries", func() bool {
			w.exec(`SYSTEM FLUSH LOGS`)
			return w.answer(`SELECT count()` + logged)[0] == strconv.Itoa(sampledTasks)
		})
		means[query] = must(strconv.ParseFloat(w.answer(`SELECT avg(read_rows)` + logged)[0], 64))
	}
	return means
}
