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

const changesChannel = "behalf_changes"

// Advisory locks are taken in the order everything (1), one task (2), one delegation
// (3), so they never deadlock. Holding them, each statement sees all earlier commits.
const (
	lockAll        = `SELECT pg_advisory_xact_lock(1, 0)`
	lockTask       = `SELECT pg_advisory_xact_lock_shared(1, 0), pg_advisory_xact_lock(2, $1)`
	lockDelegation = `SELECT pg_advisory_xact_lock(3, ?)`
	// The server itself takes these from a replica that hangs.
	shareTask = `SELECT pg_advisory_xact_lock_shared(1, 0), pg_advisory_xact_lock_shared(2, $1),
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
	return start(ctx, onPostgres{db}, log, now,
		func(ctx context.Context, l *Ledger) { l.adoptStrays(ctx) },
		func(ctx context.Context, l *Ledger) {
			db.Listen(ctx, changesChannel, l.changes.NotifyAll, l.changes.Notify)
		})
}

type onPostgres struct{ *postgres.DB }

func (p onPostgres) begin(ctx context.Context, kind access, task string) (*sqlx.Tx, func(), error) {
	options := &sql.TxOptions{Isolation: sql.LevelReadCommitted, ReadOnly: kind == viewing || kind == admitting}
	if kind == viewing {
		options.Isolation = sql.LevelRepeatableRead
	}
	tx, err := p.BeginTxx(ctx, options)
	if err != nil {
		return nil, nil, err
	}
	switch kind {
	case admitting:
		_, err = tx.ExecContext(ctx, shareTask, lockKey(task), viewLasts.String())
	case changingTask:
		_, err = tx.ExecContext(ctx, lockTask, lockKey(task))
	case changingAll:
		_, err = tx.ExecContext(ctx, lockAll)
	}
	if err != nil {
		_ = tx.Rollback()
	}
	return tx, func() {}, err
}

// lockKey may be the same for two ids, which then only wait for each other.
func lockKey(id string) int32 { return int32(crc32.ChecksumIEEE([]byte(id))) }

func (onPostgres) lockDelegation(tx *Tx, id string) error {
	return tx.exec(lockDelegation, lockKey(id))
}

func (onPostgres) announce(tx *Tx) error {
	if len(tx.changed) == 0 {
		return nil
	}
	return tx.exec(`SELECT pg_notify(?, key) FROM unnest(CAST(? AS text[])) AS key`, changesChannel, slices.Compact(tx.changed))
}

func (onPostgres) shared() bool { return true }
