package trail

import (
	"context"
	"database/sql"
	"embed"
	"encoding/json"
	"errors"

	"github.com/behalf/behalf/internal/notify"
	"github.com/behalf/behalf/internal/sqlite"
)

//go:embed migrations
var migrations embed.FS

// A page of a listing ends at either bound, so that a slow reader holds neither
// much memory nor a connection.
const (
	pageEvents = 1000
	pageBytes  = 4 << 20
)

// Store keeps the trail in SQLite.
type Store struct {
	db       *sqlite.DB
	inserted notify.Hub
}

// OpenStore opens or creates the store at path.
func OpenStore(ctx context.Context, path string) (*Store, error) {
	db, err := sqlite.Open(ctx, path, migrations)
	if err != nil {
		return nil, err
	}
	return &Store{db: db}, nil
}

// Close closes the store.
func (s *Store) Close() error { return s.db.Close() }

// Watch tells of new events, until stop is called.
func (s *Store) Watch() (inserted <-chan struct{}, stop func()) { return s.inserted.Watch("") }

// Await returns the event with the given id, waiting for the sink if it lags.
func (s *Store) Await(ctx context.Context, id string) (Event, error) {
	var stored row
	err := s.await(ctx, func() (bool, error) {
		err := s.db.Reader.GetContext(ctx, &stored, `SELECT position, seq, body FROM events WHERE id = ?`, id)
		if errors.Is(err, sql.ErrNoRows) {
			return false, nil
		}
		return true, err
	})
	if err != nil {
		return Event{}, err
	}
	return stored.event()
}

func (s *Store) await(ctx context.Context, ready func() (bool, error)) error {
	inserted, stop := s.Watch()
	defer stop()
	for {
		if done, err := ready(); done || err != nil {
			return err
		}
		select {
		case <-inserted:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// A Cursor is a place in the trail: in one task's events, or with no Task in all.
type Cursor struct {
	Task     string
	position int64
}

// Read passes each stored event after the cursor to visit, and moves the cursor on.
func (s *Store) Read(ctx context.Context, cursor *Cursor, visit func(Event) error) error {
	for {
		page, err := s.page(ctx, *cursor)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, stored := range page {
			event, err := stored.event()
			if err != nil {
				return err
			}
			if err := visit(event); err != nil {
				return err
			}
			cursor.position = stored.Position
		}
	}
}

func (s *Store) page(ctx context.Context, cursor Cursor) ([]row, error) {
	query, args := `SELECT position, seq, body FROM events WHERE position > ?`, []any{cursor.position}
	if cursor.Task != "" {
		query, args = query+` AND task = ?`, append(args, cursor.Task)
	}
	rows, err := s.db.Reader.QueryxContext(ctx, query+` ORDER BY position`, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var page []row
	for size := 0; size < pageBytes && len(page) < pageEvents && rows.Next(); {
		var stored row
		if err := rows.StructScan(&stored); err != nil {
			return nil, err
		}
		page, size = append(page, stored), size+len(stored.Body)
	}
	return page, rows.Err()
}

type row struct {
	Position int64
	Seq      int64
	Body     []byte
}

func (r row) event() (Event, error) {
	var event Event
	err := json.Unmarshal(r.Body, &event)
	event.Seq = r.Seq
	return event, err
}
