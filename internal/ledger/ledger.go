// Package ledger is the database that decides: delegations, tasks, epochs,
// checkpoint heads, calls and approvals. Kafka and Temporal cannot fence, so
// whatever must happen once, or only while authority stands, is a transaction here.
package ledger

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"sync"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/notify"
	"github.com/behalf/behalf/internal/sqlite"
	"github.com/behalf/behalf/internal/trail"
)

//go:embed migrations
var migrations embed.FS

// Ledger is the open database.
type Ledger struct {
	db      *sqlite.DB
	log     *trail.Log
	now     func() time.Time
	changes notify.Hub
	outbox  outbox

	// turn is held from the start of a write until its events are queued, so that
	// the trail has them in the order of the commits.
	turn chan struct{}
	// order keeps an admission's check and its event on one side of any commit's events.
	order sync.RWMutex
}

// Open opens or creates the ledger at path, and posts the events that a crash
// left in its outbox.
func Open(ctx context.Context, path string, log *trail.Log, now func() time.Time) (*Ledger, error) {
	db, err := sqlite.Open(ctx, path, migrations)
	if err != nil {
		return nil, err
	}
	l := &Ledger{db: db, log: log, now: now, turn: make(chan struct{}, 1)}
	if err := l.openOutbox(ctx); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return l, nil
}

// Close closes the ledger. Events not yet acknowledged stay in the outbox.
func (l *Ledger) Close() error {
	l.outbox.close()
	return l.db.Close()
}

// Now is the time by which the ledger judges expiry.
func (l *Ledger) Now() time.Time { return l.now().UTC() }

// Watch tells of changes to a task, until stop is called.
func (l *Ledger) Watch(task string) (changed <-chan struct{}, stop func()) {
	return l.changes.Watch("task/" + task)
}

// Tx is one transaction. Only one from Update can write.
type Tx struct {
	// Now is when the transaction began.
	Now time.Time

	ctx     context.Context
	sql     *sqlx.Tx
	events  []trail.Event
	changed []string
}

// View runs read on one snapshot.
func (l *Ledger) View(ctx context.Context, read func(*Tx) error) error {
	tx, err := l.begin(ctx, l.db.Reader)
	if err != nil {
		return err
	}
	defer tx.sql.Rollback()
	return read(tx)
}

// Update runs change and commits it together with the events that it records.
// It does not wait for Kafka: call Flush before acting on what was recorded.
func (l *Ledger) Update(ctx context.Context, change func(*Tx) error) error {
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	tx, err := l.begin(ctx, l.db.Writer)
	if err != nil {
		return err
	}
	defer tx.sql.Rollback()
	if err := change(tx); err != nil {
		return err
	}
	last, err := tx.fillOutbox()
	if err != nil {
		return err
	}
	// A crash after this commit leaves the events in the outbox, for Open to post.
	if err := tx.sql.Commit(); err != nil {
		return err
	}
	l.post(tx.events, last)
	for _, key := range tx.changed {
		l.changes.Notify(key)
	}
	return nil
}

// begin ignores later cancellation, which would leave a commit's outcome in doubt.
func (l *Ledger) begin(ctx context.Context, db *sqlx.DB) (*Tx, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx = context.WithoutCancel(ctx)
	tx, err := db.BeginTxx(ctx, &sql.TxOptions{})
	return &Tx{Now: l.Now(), ctx: ctx, sql: tx}, err
}

// Admit writes event to the trail if check passes, and returns once Kafka has it.
// If a revocation commits meanwhile, either check sees it or the trail shows the
// event before the revocation's own.
func (l *Ledger) Admit(ctx context.Context, event trail.Event, check func(*Tx) error) error {
	var receipt *trail.Receipt
	l.order.RLock()
	err := l.View(ctx, check)
	if err == nil {
		receipt = l.log.Offer(event)
	}
	l.order.RUnlock()
	if err != nil {
		return err
	}
	return receipt.Wait(ctx)
}

// Flush waits until Kafka has the events of every commit so far.
func (l *Ledger) Flush(ctx context.Context) error { return l.log.Flush(ctx) }
