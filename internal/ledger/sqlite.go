package ledger

import (
	"context"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/sqlite"
	"github.com/behalf/behalf/internal/trail"
)

// Open opens or creates the SQLite ledger at path.
func Open(ctx context.Context, path string, log *trail.Log, now func() time.Time) (*Ledger, error) {
	db, err := sqlite.Open(ctx, path, migrations)
	if err != nil {
		return nil, err
	}
	return start(ctx, onSQLite{DB: db, turn: make(chan struct{}, 1)}, log, now)
}

// onSQLite has one writer at a time, whatever it changes.
type onSQLite struct {
	*sqlite.DB
	turn chan struct{}
}

func (s onSQLite) begin(ctx context.Context, kind access, _ string) (*sqlx.Tx, func(), error) {
	if kind == viewing || kind == admitting {
		tx, err := s.Reader.BeginTxx(ctx, nil)
		return tx, func() {}, err
	}
	select {
	case s.turn <- struct{}{}:
	case <-ctx.Done():
		return nil, nil, ctx.Err()
	}
	release := func() { <-s.turn }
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

func (onSQLite) lockShared(*Tx, string) error { return nil }
func (onSQLite) announce(*Tx) error           { return nil }
func (onSQLite) shared() bool                 { return false }
