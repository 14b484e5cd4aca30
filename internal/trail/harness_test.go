package trail

import (
	"bytes"
	"context"
	"errors"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/twmb/franz-go/pkg/kfake"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A world is a log and a store, with a broker between them whose network can fail.
type world struct {
	*testing.T
	broker  *kfake.Cluster
	cluster Cluster
	log     *Log
	store   *Store

	down atomic.Bool
	// cutAt breaks the connection of the next request that holds these bytes.
	cutAt atomic.Pointer[[]byte]
}

// newWorld leaves the topic missing if it is to have no partitions.
func newWorld(t *testing.T, partitions int32) *world {
	t.Helper()
	network := &kfake.VirtualNetwork{}
	w := &world{T: t, broker: must(kfake.NewCluster(kfake.Ports(9092), kfake.ListenFn(network.Listen)))}
	t.Cleanup(w.broker.Close)
	if partitions > 0 {
		check(w.broker.CreateTopic(Topic, partitions, nil))
	}
	w.cluster = Cluster{Brokers: w.broker.ListenAddrs(), Dial: func(ctx context.Context, kind, address string) (net.Conn, error) {
		conn, err := network.DialContext(ctx, kind, address)
		return &faultyConn{Conn: conn, world: w}, err
	}}
	w.log = NewLog(w.cluster)
	w.store = must(OpenStore(t.Context(), filepath.Join(t.TempDir(), "trail.db")))
	t.Cleanup(func() { check(errors.Join(w.log.Close(), w.store.Close())) })
	return w
}

type faultyConn struct {
	net.Conn
	world *world
}

func (c *faultyConn) Write(p []byte) (int, error) {
	mark := c.world.cutAt.Load()
	if c.world.down.Load() || mark != nil && bytes.Contains(p, *mark) && c.world.cutAt.CompareAndSwap(mark, nil) {
		c.Close()
	}
	return c.Conn.Write(p)
}

func (w *world) startSink() (sink *Sink, stop func()) {
	sink = NewSink(w.cluster, w.store)
	ctx, cancel := context.WithCancel(w.Context())
	var running sync.WaitGroup
	running.Go(func() { sink.Run(ctx) })
	w.Cleanup(running.Wait)
	return sink, func() { cancel(); running.Wait() }
}

func (w *world) post(events ...Event) { check(w.log.Post(events...).Wait(w.Context())) }

// drain runs a new sink until the store has all that the log holds.
func (w *world) drain() {
	w.Helper()
	sink, stop := w.startSink()
	defer stop()
	ctx, cancel := context.WithTimeout(w.Context(), 30*time.Second)
	defer cancel()
	if err := sink.CatchUp(ctx); err != nil {
		w.Fatal(err)
	}
}

func (w *world) read(cursor *Cursor) (events []Event) {
	check(w.store.Read(w.Context(), cursor, func(event Event) error {
		events = append(events, event)
		return nil
	}))
	return events
}

// expect checks that the store has just these events of their task, numbered from 1.
func (w *world) expect(want ...Event) {
	w.Helper()
	got := w.read(&Cursor{Task: want[0].Task})
	if len(got) != len(want) {
		w.Fatalf("got %d events, want %d", len(got), len(want))
	}
	for i, event := range want {
		if event.Seq = int64(i + 1); !cmp.Equal(got[i], event, cmp.Comparer(bytes.Equal)) {
			w.Fatalf("event %d is %s, number %d: %.40q; want %s: %.40q", i+1, got[i].ID, got[i].Seq, got[i].Text, event.ID, event.Text)
		}
	}
}

func (w *world) rows(table string) (n int) {
	check(w.store.db.(onSQLite).Reader.GetContext(w.Context(), &n, `SELECT count(*) FROM `+table))
	return n
}

func thought(task, text string) Event {
	event := New(Thought, time.Now())
	event.Task, event.Text = task, text
	return event
}
