package tests

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/behalf/behalf/tests/internal/figures"
)

var queryableRate = flag.Int("queryable-rate", 200, "how many reads a second BenchmarkTableQueryable makes")

// BenchmarkTableQueryable times each event of a server under load, from the event's own time to
// the end of the first query that returns it. The load does not slow down for a server that falls behind.
func BenchmarkTableQueryable(b *testing.B) {
	const (
		tasks, repeats   = 16, 3
		lasts, pollEvery = 6 * time.Second, 50 * time.Millisecond
	)
	w := newWorld(b).start()
	var launches []*launch
	seen := map[string]int{}
	for range tasks {
		k, l := w.begin()
		check(b, l.readPage(-1))
		launches, seen[k.ID] = append(launches, l), 0
	}
	for id := range seen {
		seen[id] = len(task{w: w, ID: id}.events())
	}
	query := w.newEventsQuery()

	row := figures.Row{Place: 8, What: fmt.Sprintf("An event to being queryable, at %d reads a second, p99", *queryableRate), Unit: "ms", Under: 500}
	reads := *queryableRate * int(lasts.Seconds())
	// The first round warms up the engines.
	for round := range 1 + repeats {
		loaded := inBackground(func() error {
			var calls errgroup.Group
			for n, began := 0, time.Now(); n < reads; n++ {
				<-time.After(time.Until(began.Add(lasts * time.Duration(n) / time.Duration(reads))))
				calls.Go(func() error { return launches[n%tasks].readPage(round*reads + n) })
			}
			return calls.Wait()
		})
		var delays []float64
		for ticks, giveUp := time.Tick(pollEvery), time.After(patience); len(delays) < 2*reads; {
			select {
			case <-ticks:
			case <-giveUp:
				b.Fatalf("only %d of %d events came; the reads ended with %v", len(delays), 2*reads, <-loaded)
			}
			found, now := query(seen), time.Now()
			for _, e := range found {
				if e.Seq > seen[e.Task] {
					seen[e.Task], delays = e.Seq, append(delays, inMillis(now.Sub(e.Time)))
				}
			}
		}
		check(b, <-loaded)
		b.Logf("round %d: p50 %.0f ms, p99 %.0f ms", round, figures.Median(delays), figures.Percentile(delays, 99))
		if round > 0 {
			row.Ours = append(row.Ours, figures.Percentile(delays, 99))
		}
	}
	recordRow(b, row)
}

// newEventsQuery asks the store itself for events, in each task's order. It leaves out none that
// comes after the seq which is given for its task.
func (w *world) newEventsQuery() func(seen map[string]int) []event {
	if w.engines != nil {
		return func(seen map[string]int) (found []event) {
			rows := w.engines.query(w.t, fmt.Sprintf(`SELECT task, seq, time FROM DB.events WHERE seq > %d AND task != '' ORDER BY seq
				SETTINGS date_time_output_format = 'iso', output_format_json_quote_64bit_integers = 0, max_threads = 1 FORMAT JSONEachRow`,
				slices.Min(slices.Collect(maps.Values(seen)))))
			for line := range strings.Lines(rows) {
				found = append(found, decode[event](w.t, line))
			}
			return found
		}
	}
	db, position := w.database("trail.db"), 0
	return func(map[string]int) (found []event) {
		rows, err := db.QueryContext(w.t.Context(), `SELECT position, task, seq, time FROM events WHERE position > ? AND +task != '' ORDER BY position`, position)
		check(w.t, err)
		defer rows.Close()
		for rows.Next() {
			var e event
			check(w.t, rows.Scan(&position, &e.Task, &e.Seq, &e.Time))
			found = append(found, e)
		}
		check(w.t, rows.Err())
		return found
	}
}
