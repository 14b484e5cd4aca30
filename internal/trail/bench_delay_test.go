package trail

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"

	"github.com/behalf/behalf/internal/chore"
)

// BenchmarkDelayUntilQueryable times each event from its own time to the end of the
// first query that returns it. The load does not slow down for a sink that falls behind.
func BenchmarkDelayUntilQueryable(b *testing.B) {
	const (
		perSecond, seconds, tasks = 1000, 30, 200
		target                    = 500 * time.Millisecond
		pollEvery                 = 50 * time.Millisecond
	)
	w := newWorld(b, realKafka(b), newClickHouse(b))
	w.createTopic(partitions)
	w.startSink()
	var warmUp crowd
	w.post(warmUp.more()...)
	w.expectCrowd(&warmUp)

	var delays []time.Duration
	for b.Loop() {
		events, began := make([]Event, perSecond*seconds), time.Now()
		waiting := map[string]time.Time{}
		for i := range events {
			events[i] = eventAt(Thought, fmt.Sprint("load-", i%tasks), began.Add(time.Duration(i)*time.Second/perSecond))
			events[i].Sub, events[i].Act, events[i].Text = fmt.Sprint("person-", i%20), []string{"hunter"}, strings.Repeat(events[i].ID, 16)
			waiting[events[i].ID] = events[i].Time
		}
		var writer sync.WaitGroup
		writer.Go(func() {
			for _, event := range events {
				chore.Pause(b.Context(), time.Until(event.Time))
				w.log.Post(event)
			}
		})
		for len(waiting) > 0 {
			oldest := events[slices.IndexFunc(events, func(event Event) bool { return !waiting[event.ID].IsZero() })].Time
			if time.Since(oldest) > patience {
				b.Fatalf("%d events never came", len(waiting))
			}
			chore.Pause(b.Context(), pollEvery)
			var found []string
			w.ok(w.clickHouse().each(b.Context(), func(rows driver.Rows) error {
				found = append(found, "")
				return rows.Scan(&found[len(found)-1])
			}, `SELECT id FROM events WHERE time >= fromUnixTimestamp64Micro(?)`, oldest.UnixMicro()))
			for _, id := range found {
				if happened, first := waiting[id]; first {
					delays = append(delays, time.Since(happened))
					delete(waiting, id)
				}
			}
		}
		writer.Wait()
	}

	slices.Sort(delays)
	p50, p99 := delays[len(delays)/2], delays[len(delays)*99/100]
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(p50.Milliseconds()), "p50-ms")
	b.ReportMetric(float64(p99.Milliseconds()), "p99-ms")
	if p99 >= target {
		b.Errorf("p99 is %v and p50 %v; the target is a p99 under %v", p99, p50, target)
	}
}
