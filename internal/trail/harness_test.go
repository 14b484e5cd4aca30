package trail

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/chore"
)

// patience ends a wait that has failed.
const patience = time.Minute

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A world is a log and a store, with a broker between them.
type world struct {
	testing.TB
	network
	cluster Cluster
	log     *Log
	store   *Store
}

func newWorld(t testing.TB, cluster Cluster, store *Store) *world {
	w := &world{TB: t, store: store}
	w.cluster = w.before(cluster)
	w.log = NewLog(w.cluster)
	t.Cleanup(func() { check(w.log.Close()) })
	return w
}

// storeWorld has no log.
func storeWorld(t testing.TB, store *Store) *world { return &world{TB: t, store: store} }

func (w *world) ok(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) deadline() context.Context {
	ctx, cancel := context.WithTimeout(w.Context(), patience)
	w.Cleanup(cancel)
	return ctx
}

func (w *world) eventually(what string, done func() bool) {
	w.Helper()
	for ctx := w.deadline(); !done(); chore.Pause(ctx, 20*time.Millisecond) {
		if ctx.Err() != nil {
			w.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (w *world) startSink() { w.run(NewSink(w.cluster, w.store)) }

// startFaultySink runs a sink that has a Store of its own, as one in another process does.
func (w *world) startFaultySink(around func(l *load, write func() error) error) (store *faultyStore, stop func()) {
	store = &faultyStore{engine: w.store.db, around: around}
	return store, w.run(NewSink(w.cluster, &Store{db: store}))
}

func (w *world) run(sink *Sink) (stop func()) {
	ctx, cancel := context.WithCancel(w.Context())
	var running sync.WaitGroup
	running.Go(func() { sink.Run(ctx) })
	w.Cleanup(running.Wait)
	return func() { cancel(); running.Wait() }
}

func (w *world) post(events ...Event) {
	w.Helper()
	receipt := w.log.Post(events...)
	select {
	case <-receipt.done:
		w.ok(receipt.err)
	case <-w.deadline().Done():
		w.Fatal("gave up waiting for the log")
	}
}

func (w *world) send(messages ...kafka.Message) {
	w.Helper()
	w.ok(w.log.send(w.Context(), messages))
}

// drain runs a new sink until the store has all that the log holds.
func (w *world) drain() {
	w.Helper()
	sink := NewSink(w.cluster, w.store)
	defer w.run(sink)()
	w.ok(sink.CatchUp(w.deadline()))
}

func (w *world) lag() int64 {
	w.Helper()
	sink := NewSink(w.cluster, w.store)
	defer sink.Close()
	lag, err := sink.Lag(w.Context())
	w.ok(err)
	return lag
}

func (w *world) await(event Event) Event {
	w.Helper()
	stored, err := w.store.Await(w.deadline(), event.Task, event.ID)
	w.ok(err)
	return stored
}

func (w *world) read(cursor *Cursor) (events []Event) {
	w.Helper()
	w.ok(w.store.Read(w.Context(), cursor, func(event Event) error {
		events = append(events, event)
		return nil
	}))
	return events
}

// expect checks that the store has just these events of their task, numbered from 1.
func (w *world) expect(want ...Event) {
	w.Helper()
	w.expectFrom(1, want...)
}

func (w *world) expectFrom(seq int, want ...Event) {
	w.Helper()
	var got []Event
	for _, event := range w.read(&Cursor{Task: want[0].Task}) {
		// A cursor without a task reads them all.
		if event.Task == want[0].Task || want[0].Task != "" {
			got = append(got, event)
		}
	}
	if len(got) != len(want) {
		w.Fatalf("task %.40q has %d events, want %d", want[0].Task, len(got), len(want))
	}
	for i, event := range want {
		if event.Seq = int64(seq + i); !cmp.Equal(got[i], event, cmp.Comparer(bytes.Equal)) {
			w.Fatalf("event %d is %s, number %d: %.40q; want %s: %.40q", event.Seq, got[i].ID, got[i].Seq, got[i].Text, event.ID, event.Text)
		}
	}
}

// column returns the answer to a query for one column of text.
func (w *world) column(query string) (values []string) {
	w.Helper()
	if db, embedded := w.store.db.(onSQLite); embedded {
		w.ok(db.Reader.SelectContext(w.Context(), &values, query))
		return values
	}
	rows, err := w.clickHouse().Query(w.Context(), query)
	w.ok(err)
	defer rows.Close()
	for rows.Next() {
		values = append(values, "")
		w.ok(rows.Scan(&values[len(values)-1]))
	}
	w.ok(rows.Err())
	return values
}

func (w *world) clickHouse() *onClickHouse { return w.store.db.(*onClickHouse) }

func (w *world) exec(statement string) {
	w.Helper()
	w.ok(w.clickHouse().ready(w.Context()))
	w.ok(w.clickHouse().Exec(w.Context(), statement))
}

func (w *world) equal(what string, got, want any) {
	w.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		w.Errorf("%s (-want +got):\n%.2000s", what, diff)
	}
}

func thought(task, text string) Event {
	event := eventAt(Thought, task, time.Now())
	event.Text = text
	return event
}

func eventAt(eventType Type, task string, at time.Time) Event {
	event := New(eventType, at)
	event.Task = task
	return event
}

// A crowd is the events of many tasks, enough to reach each partition.
type crowd [24][]Event

// more gives each task another event, and returns those.
func (c *crowd) more() (events []Event) {
	for task := range c {
		events = append(events, thought(fmt.Sprint("hunt-", task), fmt.Sprint(len(c[task]))))
		c[task] = append(c[task], events[task])
	}
	return events
}

func (w *world) expectCrowd(c *crowd) {
	w.Helper()
	for _, events := range c {
		w.await(events[len(events)-1])
		w.expect(events...)
	}
}

// asLogged returns the events as a sink would fetch them from one partition.
func asLogged(events ...Event) (parts []part) {
	for offset, m := range must(toMessages(events)) {
		record := &kafka.Record{Offset: int64(offset), Key: kafka.NewBytes(m.Key), Value: kafka.NewBytes(m.Value), Headers: m.Headers}
		parts = append(parts, must(toPart("log", record)))
	}
	return parts
}

// insert stores a stretch of the log as a sink would that has just started.
func (w *world) insert(parts []part) {
	w.Helper()
	w.ok(w.store.insert(w.Context(), parts, map[string]extent{}))
}
