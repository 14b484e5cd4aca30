package ledger

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/stack"
	"github.com/behalf/behalf/internal/stack/stacktest"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

// patience bounds each wait. Only a failing test uses it up.
const patience = 30 * time.Second

// shared is the PostgreSQL in which each test has a database of its own.
var shared struct {
	once  sync.Once
	dir   string
	stack *stack.Stack
}

func TestMain(m *testing.M) {
	shared.dir = must(os.MkdirTemp("", "behalf-ledger-"))
	defer os.RemoveAll(shared.dir)
	m.Run()
	if shared.stack != nil {
		shared.stack.Stop()
	}
}

func newDatabase(t *testing.T) (url string) {
	tools := stacktest.Tools(t)
	shared.once.Do(func() { shared.stack = must(stack.New(tools, shared.dir)) })
	check(t, shared.stack.Postgres.Start(t.Context()))
	url, err := shared.stack.NewDatabase(t.Context())
	check(t, err)
	return url
}

// A world is a database and a trail, for any number of replicas.
type world struct {
	*testing.T
	// url is empty on SQLite.
	url, path string
	network   *kfake.VirtualNetwork
	cluster   trail.Cluster
	store     *trail.Store
	sink      *trail.Sink
	// ahead is how far the replicas' clock has been moved on.
	ahead atomic.Int64
}

// onBoth runs a test of the conformance suite.
func onBoth(t *testing.T, test func(w *world)) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) {
		t.Parallel()
		test(newWorld(t, ""))
	})
	t.Run("PostgreSQL", func(t *testing.T) { test(postgresWorld(t)) })
}

func postgresWorld(t *testing.T) *world {
	t.Parallel()
	return newWorld(t, newDatabase(t))
}

func newWorld(t *testing.T, url string) *world {
	w := &world{T: t, url: url, path: filepath.Join(t.TempDir(), "ledger.db"), network: &kfake.VirtualNetwork{}}
	broker := must(kfake.NewCluster(kfake.Ports(9092), kfake.ListenFn(w.network.Listen), kfake.SeedTopics(2, trail.Topic)))
	t.Cleanup(broker.Close)
	w.cluster = trail.Cluster{Brokers: broker.ListenAddrs(), Dial: w.network.DialContext}
	w.store = must(trail.OpenStore(t.Context(), filepath.Join(t.TempDir(), "trail.db")))
	w.sink = trail.NewSink(w.cluster, w.store)
	var running sync.WaitGroup
	running.Go(func() { w.sink.Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		w.sink.Close()
		check(t, w.store.Close())
	})
	return w
}

func (w *world) now() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }

// A replica is a ledger with a log of its own, whose way to Kafka can fail.
type replica struct {
	*Ledger
	w *world
	// cutOff makes writes to Kafka fail, and holding stalled makes them wait.
	cutOff  atomic.Bool
	stalled sync.RWMutex
	end     func()
}

func (w *world) open() *replica {
	w.Helper()
	r, err := w.tryOpen(w.url)
	check(w, err)
	return r
}

func (w *world) tryOpen(url string) (r *replica, err error) {
	r = &replica{w: w}
	log := trail.NewLog(trail.Cluster{Brokers: w.cluster.Brokers, Dial: func(ctx context.Context, kind, address string) (net.Conn, error) {
		conn, err := w.network.DialContext(ctx, kind, address)
		return faultyConn{conn, r}, err
	}})
	if url == "" {
		r.Ledger, err = Open(w.Context(), w.path, log, w.now)
	} else {
		r.Ledger, err = OpenPostgres(w.Context(), url, log, w.now)
	}
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	r.end = sync.OnceFunc(func() { check(w, errors.Join(r.Close(), log.Close())) })
	w.Cleanup(r.end)
	return r, nil
}

// pair returns two replicas, or on SQLite the only one twice.
func (w *world) pair() [2]*replica {
	first := w.open()
	if w.url == "" {
		return [2]*replica{first, first}
	}
	return [2]*replica{first, w.open()}
}

type faultyConn struct {
	net.Conn
	replica *replica
}

func (c faultyConn) Write(p []byte) (int, error) {
	c.replica.stalled.RLock()
	defer c.replica.stalled.RUnlock()
	if c.replica.cutOff.Load() {
		c.Close()
	}
	return c.Conn.Write(p)
}

func (r *replica) stall() (resume func()) {
	r.stalled.Lock()
	resume = sync.OnceFunc(r.stalled.Unlock)
	r.w.Cleanup(resume)
	return resume
}

func (r *replica) change(change func(*Tx) error) {
	r.w.Helper()
	check(r.w, r.Update(r.w.Context(), change))
}

func read[T any](r *replica, get func(*Tx) (T, error)) (value T) {
	r.w.Helper()
	check(r.w, r.View(r.w.Context(), func(tx *Tx) (err error) {
		value, err = get(tx)
		return err
	}))
	return value
}

func (r *replica) task(id string) *Task {
	r.w.Helper()
	return read(r, func(tx *Tx) (*Task, error) { return tx.Task(id) })
}

func (r *replica) census() Census {
	r.w.Helper()
	census, err := r.Census(r.w.Context())
	check(r.w, err)
	return census
}

// seed stores the delegation "dlg" and tasks under it, and records nothing.
func (r *replica) seed(ids ...string) *replica {
	r.w.Helper()
	r.change(func(tx *Tx) error {
		err := tx.PutDelegation(&Delegation{ID: "dlg", Person: "ana", Agent: "triage", Tasks: 5})
		for _, id := range ids {
			err = errors.Join(err, tx.PutTask(&Task{ID: id, Delegation: "dlg", Person: "ana", Created: tx.Now}))
		}
		return err
	})
	return r
}

func thought(task, text string) trail.Event {
	event := trail.New(trail.Thought, time.Now())
	event.Task, event.Text = task, text
	return event
}

// count adds one to a task's calls, and records the new number.
func count(id string) func(*Tx) error {
	return func(tx *Tx) error {
		task, err := tx.Task(id)
		if err != nil {
			return err
		}
		task.Calls++
		tx.Record(thought(id, fmt.Sprint(task.Calls)))
		return tx.PutTask(task)
	}
}

func (r *replica) count(id string) error { return r.UpdateTask(r.w.Context(), id, count(id)) }

func (r *replica) revoke(id string) error {
	return r.Update(r.w.Context(), func(tx *Tx) error {
		task, err := tx.Task(id)
		if err != nil {
			return err
		}
		task.Outcome = step.Revoked
		tx.Record(thought(id, "revoked"))
		return tx.PutTask(task)
	})
}

func stands(id string) func(*Tx) error {
	return func(tx *Tx) error {
		task, err := tx.Task(id)
		if err == nil && task.Outcome != "" {
			return refusal.New(refusal.Revoked, "revoked")
		}
		return err
	}
}

func (r *replica) admit(id, text string) error {
	return r.Admit(r.w.Context(), thought(id, text), stands(id))
}

// events returns a task's trail, once the given replicas have written what they hold.
func (w *world) events(task string, from ...*replica) (events []trail.Event) {
	w.Helper()
	for _, r := range from {
		eventually(w, "Kafka has the events", func() bool { return r.Flush(w.Context()) == nil })
	}
	ctx, cancel := context.WithTimeout(w.Context(), patience)
	defer cancel()
	check(w, w.sink.CatchUp(ctx))
	check(w, w.store.Read(ctx, &trail.Cursor{Task: task}, func(event trail.Event) error {
		events = append(events, event)
		return nil
	}))
	return events
}

func (w *world) texts(task string, from ...*replica) (texts []string) {
	w.Helper()
	for _, event := range w.events(task, from...) {
		texts = append(texts, event.Text)
	}
	return texts
}

// A hang stops a goroutine at one place until the test lets it go.
type hang struct {
	reached, released chan struct{}
	reach, release    func()
}

func (w *world) newHang() *hang {
	h := &hang{reached: make(chan struct{}), released: make(chan struct{})}
	h.reach, h.release = sync.OnceFunc(func() { close(h.reached) }), sync.OnceFunc(func() { close(h.released) })
	w.Cleanup(h.release)
	return h
}

func (h *hang) after(work func(*Tx) error) func(*Tx) error {
	return func(tx *Tx) error {
		err := work(tx)
		h.reach()
		<-h.released
		return err
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func same[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("%s (-want +got):\n%.4000s", what, diff)
	}
}

func receive[T any](t testing.TB, what string, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
		panic("unreachable")
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for ticks, giveUp := time.Tick(10*time.Millisecond), time.After(patience); !holds(); {
		select {
		case <-ticks:
		case <-giveUp:
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func inBackground(work func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- work() }()
	return done
}

// race runs work n times at once, and returns each one's error.
func race(n int, work func(i int) error) []error {
	errs := make([]error, n)
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() { errs[i] = work(i) })
	}
	running.Wait()
	return errs
}
