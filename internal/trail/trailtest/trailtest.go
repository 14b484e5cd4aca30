// Package trailtest gives tests a trail and a ledger, on the embedded engines.
package trailtest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"path/filepath"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail"
)

// patience ends a wait that has failed.
const patience = time.Minute

// The databases of a World.
const (
	StoreFile  = "trail.db"
	LedgerFile = "ledger.db"
)

// A World has a sink running until its test ends.
type World struct {
	*testing.T
	Store  *trail.Store
	Ledger *ledger.Ledger

	dir  string
	log  *trail.Log
	sink *trail.Sink
}

// New returns an empty one.
func New(t *testing.T) *World {
	w := &World{T: t, dir: t.TempDir()}
	kafka, err := broker.Start(t.TempDir())
	w.OK(err)
	t.Cleanup(kafka.Close)
	w.Store, err = trail.OpenStore(t.Context(), filepath.Join(w.dir, StoreFile))
	w.OK(err)
	w.log, w.sink = trail.NewLog(kafka.Cluster()), trail.NewSink(kafka.Cluster(), w.Store)
	w.Ledger, err = ledger.Open(t.Context(), filepath.Join(w.dir, LedgerFile), w.log, time.Now)
	w.OK(err)
	var running sync.WaitGroup
	running.Go(func() { w.sink.Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		w.OK(errors.Join(w.Ledger.Close(), w.log.Close(), w.Store.Close()))
	})
	return w
}

// OK ends the test at an error.
func (w *World) OK(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// Add waits until the store has the events, and all that the ledger has recorded.
func (w *World) Add(events ...trail.Event) {
	w.Helper()
	ctx, cancel := context.WithTimeout(w.Context(), patience)
	defer cancel()
	w.OK(w.log.Post(events...).Wait(ctx))
	w.OK(w.sink.CatchUp(ctx))
}

// Exec changes a database behind its owner's back.
func (w *World) Exec(file, statement string, args ...any) {
	w.Helper()
	db, err := sqlx.Open("sqlite", filepath.Join(w.dir, file)+"?_pragma=busy_timeout(30000)")
	w.OK(err)
	_, err = db.ExecContext(w.Context(), statement, args...)
	w.OK(errors.Join(err, db.Close()))
}

// Ring has one key for each of the bytes.
func (w *World) Ring(keys ...byte) seal.Ring {
	var secrets [][]byte
	for _, key := range keys {
		secrets = append(secrets, bytes.Repeat([]byte{key}, 32))
	}
	ring, err := seal.NewRing(secrets)
	w.OK(err)
	return ring
}

// Event returns a new event of a task.
func Event(eventType trail.Type, task string, at time.Time) trail.Event {
	event := trail.New(eventType, at)
	event.Task = task
	return event
}

// Folder takes an export in memory.
type Folder struct{ fstest.MapFS }

// NewFolder returns an empty one.
func NewFolder() Folder { return Folder{fstest.MapFS{}} }

// Create adds a file.
func (f Folder) Create(name string) (io.Writer, error) {
	f.MapFS[name] = &fstest.MapFile{}
	return appender{f.MapFS[name]}, nil
}

type appender struct{ *fstest.MapFile }

func (a appender) Write(p []byte) (int, error) {
	a.Data = append(a.Data, p...)
	return len(p), nil
}
