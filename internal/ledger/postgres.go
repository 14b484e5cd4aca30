package ledger

import (
	"context"
	"database/sql"
	"errors"
	"hash/crc32"
	"slices"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/postgres"
	"github.com/behalf/behalf/internal/trail"
)

const (
	changesChannel = "behalf_changes"
	// An admission holds its connection while it waits for Kafka. The rest of the pool
	// stays free, above all for a revocation.
	admissionsAtOnce = 16
)

// Advisory locks are taken in the order one task (2), everything (1), one delegation or
// tree (3), so they never deadlock. Holding them, each statement sees all earlier commits.
//
// The server takes the locks from a replica that hangs, but from one session after
// another. So that a revocation does not wait for each, the queue for a task holds
// nothing yet, and the queue for a delegation gives up.
const (
	lockAll    = `SELECT pg_advisory_xact_lock(1, 0)`
	lockTask   = `SELECT pg_advisory_xact_lock(2, $1), pg_advisory_xact_lock_shared(1, 0)`
	lockShared = `SELECT set_config('lock_timeout', '2s', true), pg_advisory_xact_lock(3, ?)`
	shareTask  = `SELECT pg_advisory_xact_lock_shared(2, $1), pg_advisory_xact_lock_shared(1, 0),
		set_config('idle_in_transaction_session_timeout', $2, true)`
)

// OpenPostgres opens or creates the ledger in the database at url.
func OpenPostgres(ctx context.Context, url string, log *trail.Log, now func() time.Time) (*Ledger, error) {
	db, err := postgres.Open(url)
	if err != nil {
		return nil, err
	}
	if err := db.Migrate(ctx, migrations, "migrations/postgres"); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return start(ctx, onPostgres{db, make(chan struct{}, admissionsAtOnce)}, log, now,
		func(ctx context.Context, l *Ledger) { l.adoptStrays(ctx) },
		func(ctx context.Context, l *Ledger) {
			db.Listen(ctx, changesChannel, l.changes.NotifyAll, l.changes.Notify)
		})
}

type onPostgres struct {
	*postgres.DB
	admissions chan struct{}
}

func (p onPostgres) begin(ctx context.Context, kind access, task string) (*sqlx.Tx, func(), error) {
	release := func() {}
	if kind == admitting {
		select {
		case p.admissions <- struct{}{}:
			release = func() { <-p.admissions }
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		}
	}
	tx, err := p.lock(ctx, kind, task)
	if err != nil {
		release()
	}
	return tx, release, err
}

func (p onPostgres) lock(ctx context.Context, kind access, task string) (*sqlx.Tx, error) {
	options := &sql.TxOptions{Isolation: sql.LevelReadCommitted, ReadOnly: kind == viewing || kind == admitting}
	if kind == viewing {
		options.Isolation = sql.LevelRepeatableRead
	}
	tx, err := p.BeginTxx(ctx, options)
	if err != nil {
		return nil, err
	}
	switch kind {
	case admitting:
		_, err = tx.ExecContext(ctx, shareTask, lockKey(task), viewLasts.String())
	case noting, changingTask:
		_, err = tx.ExecContext(ctx, lockTask, lockKey(task))
	case changingAll:
		_, err = tx.ExecContext(ctx, lockAll)
	}
	if err != nil {
		_ = tx.Rollback()
	}
	return tx, err
}

// lockKey may be the same for two ids, which then only wait for each other.
func lockKey(id string) int32 { return int32(crc32.ChecksumIEEE([]byte(id))) }

func (onPostgres) lockShared(tx *Tx, id string) error {
	return tx.exec(lockShared, lockKey(id))
}

func (onPostgres) announce(tx *Tx) error {
	if len(tx.changed) == 0 {
		return nil
	}
	return tx.exec(`SELECT pg_notify(?, key) FROM unnest(CAST(? AS text[])) AS key`, changesChannel, slices.Compact(slices.Sorted(slices.Values(tx.changed))))
}

func (onPostgres) shared() bool { return true }
