package trail

import (
	"maps"
	"sync"
	"testing"

	"github.com/segmentio/kafka-go"
)

func (w *world) group() string { return w.topic() + ".sink." + must(w.store.db.sharedAs(w.Context())) }

// committed returns the group's offset in the first partition, or -1.
func (w *world) committed() int64 {
	answer := must(w.log.client.OffsetFetch(w.Context(), &kafka.OffsetFetchRequest{GroupID: w.group(), Topics: map[string][]int{w.topic(): {0}}}))
	w.ok(answer.Error)
	return answer.Topics[w.topic()][0].CommittedOffset
}

// A witness notes the sources that one sink stores.
type witness struct {
	mu      sync.Mutex
	sources map[string]place
}

func (s *witness) around(l *load, write func() error) error {
	s.mu.Lock()
	maps.Copy(s.sources, l.places)
	s.mu.Unlock()
	return write()
}

// take returns how many sources it has seen since the last time.
func (s *witness) take() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	count := len(s.sources)
	s.sources = map[string]place{}
	return count
}

func TestSinksShareThePartitionsAndTakeOver(t *testing.T) {
	for _, end := range []string{"stops", "is cut off"} {
		t.Run("one "+end, func(t *testing.T) {
			w := realWorld(t, 4)
			var (
				tasks         crowd
				first, second = witness{sources: map[string]place{}}, witness{sources: map[string]place{}}
			)
			apart := newWorld(t, w.cluster, w.store)
			_, stopFirst := apart.startFaultySink(first.around)
			w.post(tasks.more()...)
			w.startFaultySink(second.around)
			round := func(wantFirst, wantSecond int) func() bool {
				return func() bool {
					w.post(tasks.more()...)
					for _, events := range tasks {
						w.await(events[len(events)-1])
					}
					gotFirst, gotSecond := first.take(), second.take()
					return gotFirst == wantFirst && gotSecond == wantSecond
				}
			}
			w.eventually("each sink to have half", round(2, 2))
			if end == "stops" {
				stopFirst()
			} else {
				apart.down.Store(true)
			}
			w.eventually("the second sink to have all", round(0, 4))
			if end != "stops" {
				// What it remembers of its tasks is out of date by now.
				apart.down.Store(false)
				w.eventually("the first sink to come back", round(2, 2))
			}
			w.expectCrowd(&tasks)
		})
	}
}

func TestOffsetsAreCommittedAfterTheInsert(t *testing.T) {
	w := realWorld(t, 1)
	store, _ := w.startFaultySink(nil)
	events := []Event{thought("hunt", "first")}
	w.post(events...)
	w.eventually("the first commit", func() bool { return w.committed() == 1 })

	// A write fails at each of its steps in turn.
	for _, table := range []string{"events", "audit", "places"} {
		stored, failures := int64(len(events)), store.failures()
		w.exec(`RENAME TABLE ` + table + ` TO away`)
		events = append(events, thought("hunt", table))
		w.post(events[stored])
		w.eventually("the insert to fail twice", func() bool { return store.failures() >= failures+2 })
		w.equal("the offset without "+table, w.committed(), stored)
		w.exec(`RENAME TABLE away TO ` + table)
		w.eventually("the commit", func() bool { return w.committed() == stored+1 })
		w.expect(events...)
	}
	w.equal("the audit", w.column(`SELECT toString(seq) FROM audit FINAL ORDER BY seq`), []string{"1", "2", "3", "4"})
}

func TestEachStoreGetsTheWholeLog(t *testing.T) {
	w := realWorld(t, 2)
	other := newWorld(t, w.cluster, newClickHouse(t))
	w.startSink()
	other.startSink()
	var tasks crowd
	w.post(tasks.more()...)
	w.expectCrowd(&tasks)
	other.expectCrowd(&tasks)
}
