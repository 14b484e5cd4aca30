package ledger

import (
	"context"
	"time"

	"github.com/jmoiron/sqlx"
	"golang.org/x/sync/semaphore"

	"github.com/behalf/behalf/internal/sqlite"
	"github.com/behalf/behalf/internal/trail"
)

// Open opens or creates the SQLite ledger at path.
func Open(ctx context.Context, path string, log *trail.Log, now func() time.Time) (*Ledger, error) {
	db, err := sqlite.Open(ctx, path, migrations)
	if err != nil {
		return nil, err
	}
	return start(ctx, onSQLite{DB: db, turn: semaphore.NewWeighted(1), line: semaphore.NewWeighted(1)}, log, now)
}

// onSQLite has one writer at a time, whatever it changes.
type onSQLite struct {
	*sqlite.DB
	// Only the first in line waits for the turn. An Update, such as a revocation, skips the line, and
	// so never waits for a swarm.
	turn, line *semaphore.Weighted
}

func (s onSQLite) begin(ctx context.Context, kind access, _ string) (*sqlx.Tx, func(), error) {
	if kind == viewing || kind == admitting {
		tx, err := s.Reader.BeginTxx(ctx, nil)
		return tx, func() {}, err
	}
	if err := s.awaitTurn(ctx, kind); err != nil {
		return nil, nil, err
	}
	release := func() { s.turn.Release(1) }
	writer := s.Writer
	if kind == noting {
		writer = s.Unsynced
	}
	tx, err := writer.BeginTxx(ctx, nil)
	if err != nil {
		release()
	}
	return tx, release, err
}

func (s onSQLite) awaitTurn(ctx context.Context, kind access) error {
	if kind != changingAll {
		if err := s.line.Acquire(ctx, 1); err != nil {
			return err
		}
		defer s.line.Release(1)
	}
	return s.turn.Acquire(ctx, 1)
}

func (onSQLite) lockShared(*Tx, string) error { return nil }
func (onSQLite) announce(*Tx) error           { return nil }
func (onSQLite) shared() bool                 { return false }
