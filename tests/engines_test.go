package tests

import (
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/behalf/behalf/internal/stack"
)

var allReal = flag.Bool("real", false, "run every test on PostgreSQL, Kafka, ClickHouse and an outside Temporal")

// shared is one stack for all the tests that do it no harm.
var shared struct {
	once  sync.Once
	dir   string
	stack *stack.Stack
	err   error
}

func sharedStack(t testing.TB) *stack.Stack {
	t.Helper()
	tools := outsideTools(t)
	shared.once.Do(func() {
		if shared.stack, shared.err = stack.New(tools, shared.dir); shared.err == nil {
			shared.err = shared.stack.Start(context.Background())
		}
	})
	check(t, shared.err)
	return shared.stack
}

// engines are one behalf's own database, topic and namespace in a stack.
type engines struct {
	*stack.Stack
	database, clickHouse, topic, namespace string
}

func newEngines(t testing.TB, s *stack.Stack) *engines {
	t.Helper()
	e := &engines{Stack: s, topic: "trail-" + rand.Text()}
	var err error
	e.database, err = s.NewDatabase(t.Context())
	check(t, err)
	e.clickHouse, err = s.NewClickHouse(t.Context())
	check(t, err)
	e.namespace, err = s.NewNamespace(t.Context())
	check(t, err)
	return e
}

// settings has the line of behalf.yaml for each engine.
func (e *engines) settings() map[string]string {
	return map[string]string{
		"database":   fmt.Sprintf("database: %q", e.database),
		"clickhouse": fmt.Sprintf("clickhouse: %q", e.clickHouse),
		"kafka":      fmt.Sprintf("kafka: {brokers: [%q], topic: %s}", e.Kafka.Address, e.topic),
		"temporal":   fmt.Sprintf("temporal: {address: %q, namespace: %s}", e.Temporal.Address, e.namespace),
	}
}

// query asks ClickHouse, in this behalf's database.
func (e *engines) query(t testing.TB, statement string) string {
	t.Helper()
	rows, err := e.QueryClickHouse(t.Context(), strings.ReplaceAll(statement, "DB.", filepath.Base(e.clickHouse)+"."))
	check(t, err)
	return strings.TrimSpace(rows)
}

const encryptionKey = "MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY="

// onRealEngines moves a world that has not started to the shared stack.
func (w *world) onRealEngines() *world {
	w.t.Helper()
	if w.engines != nil {
		return w
	}
	return w.on(newEngines(w.t, sharedStack(w.t)))
}

func (w *world) on(e *engines) *world {
	w.engines, w.namespace = e, e.namespace
	for _, line := range e.settings() {
		w.set(line)
	}
	return w
}

// onlyEmbedded skips a test that looks inside the embedded engines.
func (w *world) onlyEmbedded() *world {
	if *allReal {
		w.t.Skip("it is about the embedded engines")
	}
	return w
}

// replica returns another server of the same behalf, not yet started.
func (w *world) replica(role string) *world {
	other := *w
	other.name, other.role = role+"-"+rand.Text()[:4], role
	other.home = w.path(other.name)
	other.env = append(slices.Clone(w.env), "BEHALF_HOME="+other.home)
	other.showLogOnFailure()
	return &other
}

// ledgerAsText dumps the ledger, with its binary columns readable.
func (e *engines) ledgerAsText(t testing.TB) string {
	t.Helper()
	dump := exec.CommandContext(t.Context(), e.PostgresProgram("pg_dump"), e.database)
	dump.Env = []string{"PGOPTIONS=-c bytea_output=escape"}
	text, err := dump.Output()
	check(t, err)
	return string(text)
}
