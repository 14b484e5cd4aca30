package trail

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"
)

// BenchmarkSearch times a page of 50, and a whole export's reading, among 200,000 events of about 500 bytes.
func BenchmarkSearch(b *testing.B) {
	const total = 200_000
	began := time.Now().Add(-total * time.Second)
	events := make([]Event, total)
	for i := range events {
		n := i/2000*20 + i%20
		e := eventAt([]Type{Thought, CallAdmitted, CallFinished, StateActive}[i/20%4], fmt.Sprint("task-", n*7919%2000), began.Add(time.Duration(i)*time.Second))
		e.Sub, e.Act, e.Tool, e.Delegation, e.TokenID = fmt.Sprint("person-", n%200), []string{fmt.Sprint("agent-", n%7)}, fmt.Sprint("tool-", i%31), e.ID, e.ID
		e.Arguments = json.RawMessage(fmt.Sprintf(`{"query":"flows from host-%d. to the outside, in the last day, with more than a megabyte sent","limit":100}`, i))
		events[i] = e
	}
	for name, open := range map[string]func(testing.TB) *Store{"sqlite": newSQLite, "clickhouse": newClickHouse} {
		b.Run(name, func(b *testing.B) {
			w := storeWorld(b, open(b))
			for some := range slices.Chunk(asLogged(events...), 10_000) {
				w.insert(some)
			}
			for _, trial := range []struct {
				name       string
				filter     Filter
				most, want int
			}{
				{"newest", Filter{}, 50, 50}, {"task", Filter{Task: "task-0"}, 50, 50}, {"person", Filter{Person: "person-7"}, 50, 50},
				{"oldest hour", Filter{Until: began.Add(time.Hour)}, 50, 50}, {"rare text", Filter{Text: "HOST-7."}, 50, 1}, {"all", Filter{}, 0, total},
			} {
				b.Run(trial.name, func(b *testing.B) {
					for b.Loop() {
						found := 0
						check(w.store.Search(b.Context(), Search{Filter: trial.filter}, func(Event) error {
							if found++; found == trial.most {
								return ErrEnough
							}
							return nil
						}))
						if found != trial.want {
							b.Fatalf("found %d events, want %d", found, trial.want)
						}
					}
				})
			}
		})
	}
}
