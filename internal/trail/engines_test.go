package trail

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/stack"
	"github.com/behalf/behalf/internal/stack/stacktest"
)

// Broker is the embedded broker.
type Broker interface {
	Cluster() Cluster
	Close()
}

var startBroker func(dir string) (Broker, error)

// shared is the one stack of all tests. A test that stops an engine must not be parallel.
var shared struct {
	sync.Once
	*stack.Stack
	dir string
}

// RunTests runs the tests, and stops the engines that they started.
func RunTests(m *testing.M, start func(dir string) (Broker, error)) int {
	startBroker = start
	defer func() {
		if shared.Stack != nil {
			shared.Stop()
			check(os.RemoveAll(shared.dir))
		}
	}()
	return m.Run()
}

// engines returns the stack, in which nothing need be running.
func engines(t testing.TB) *stack.Stack {
	tools := stacktest.Tools(t)
	shared.Do(func() {
		shared.dir = must(os.MkdirTemp("", "trail-stack"))
		shared.Stack = must(stack.New(tools, shared.dir))
	})
	return shared.Stack
}

func start(t testing.TB, engine *stack.Engine) {
	t.Helper()
	if err := engine.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// newTopic returns the settings of a topic that does not exist yet.
func newTopic(t testing.TB) config.Kafka {
	return config.Kafka{Brokers: []string{engines(t).Kafka.Address}, Topic: "trail-" + rand.Text()}
}

func realKafka(t testing.TB) Cluster {
	start(t, engines(t).Kafka)
	return must(Outside(newTopic(t)))
}

func embeddedKafka(t testing.TB) Cluster {
	broker := must(startBroker(t.TempDir()))
	t.Cleanup(broker.Close)
	return broker.Cluster()
}

// newDatabase returns the URL of an empty ClickHouse database.
func newDatabase(t testing.TB) string {
	start(t, engines(t).ClickHouse)
	return must(engines(t).NewClickHouse(t.Context()))
}

func openClickHouse(t testing.TB, url string) *Store {
	store := must(OpenClickHouse(url))
	t.Cleanup(func() { check(store.Close()) })
	return store
}

func openSQLite(t testing.TB, path string) *Store {
	store := must(OpenStore(t.Context(), path))
	t.Cleanup(func() { check(store.Close()) })
	return store
}

func newSQLite(t testing.TB) *Store     { return openSQLite(t, filepath.Join(t.TempDir(), "trail.db")) }
func newClickHouse(t testing.TB) *Store { return openClickHouse(t, newDatabase(t)) }

// onBoth runs a test of the conformance suite on the embedded pair and on the real one.
// The topic has one partition.
func onBoth(t *testing.T, test func(*world)) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		test(newWorld(t, embeddedKafka(t), newSQLite(t)))
	})
	t.Run("real", func(t *testing.T) { test(realWorld(t, 1)) })
}

func realWorld(t *testing.T, partitions int) *world {
	t.Parallel()
	w := newWorld(t, realKafka(t), newClickHouse(t))
	w.createTopic(partitions)
	return w
}

// A faultyStore counts the failures of a store, and can add its own.
type faultyStore struct {
	engine
	// around, if set, stands in for each write.
	around func(l *load, write func() error) error

	mu     sync.Mutex
	failed int
}

var errInjected = errors.New("a fault of the test's making")

func (f *faultyStore) write(ctx context.Context, l *load) error {
	write := func() error { return f.count(f.engine.write(ctx, l)) }
	if f.around == nil {
		return write()
	}
	return f.around(l, write)
}

func (f *faultyStore) sharedAs(ctx context.Context) (string, error) {
	name, err := f.engine.sharedAs(ctx)
	return name, f.count(err)
}

func (f *faultyStore) count(err error) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil {
		f.failed++
	}
	return err
}

func (f *faultyStore) failures() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.failed
}
