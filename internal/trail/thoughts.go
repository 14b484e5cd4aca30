package trail

import (
	"context"
	"time"
)

// A thinker is an engine's part in finding what an agent thought before it asked.
type thinker interface {
	lastThoughts(ctx context.Context, task string, until time.Time, limit int) ([]row, error)
	asked(ctx context.Context, task string, since time.Time) (bool, error)
}

// LastThoughts returns a task's last thoughts up to a time, the newest first.
func (s *Store) LastThoughts(ctx context.Context, task string, until time.Time, limit int) ([]Event, error) {
	rows, err := s.db.lastThoughts(ctx, task, until.UTC(), limit)
	thoughts := make([]Event, len(rows))
	for i := 0; err == nil && i < len(rows); i++ {
		thoughts[i], err = rows[i].event()
	}
	return thoughts, err
}

// AwaitRequest waits until the sink has stored a task's events up to a request for approval of that time.
func (s *Store) AwaitRequest(ctx context.Context, task string, made time.Time) error {
	// The databases round times, each in its own way.
	since := made.UTC().Add(-time.Millisecond)
	return s.Until(ctx, func() (bool, error) { return s.db.asked(ctx, task, since) })
}

func (db onSQLite) lastThoughts(ctx context.Context, task string, until time.Time, limit int) ([]row, error) {
	return db.rows(ctx, `task = ? AND type = 'THOUGHT' AND time <= ? ORDER BY position DESC LIMIT ?`, task, until, limit)
}

func (db onSQLite) asked(ctx context.Context, task string, since time.Time) (found bool, err error) {
	var places []int64
	err = db.Reader.SelectContext(ctx, &places,
		`SELECT position FROM events WHERE task = ? AND type = 'APPROVAL_REQUESTED' AND time >= ? ORDER BY position DESC LIMIT 1`, task, since)
	return len(places) > 0, err
}

// lastThoughts picks the rows before it reads any body.
func (db *onClickHouse) lastThoughts(ctx context.Context, task string, until time.Time, limit int) ([]row, error) {
	return db.rows(ctx, `SELECT task, seq, body FROM events PREWHERE task = ? AND seq IN (
			SELECT DISTINCT seq FROM events WHERE task = ? AND type = 'THOUGHT' AND toUnixTimestamp64Micro(time) <= ? ORDER BY seq DESC LIMIT ?)
		ORDER BY seq DESC LIMIT 1 BY seq`, task, task, until.UnixMicro(), limit)
}

func (db *onClickHouse) asked(ctx context.Context, task string, since time.Time) (bool, error) {
	var count uint64
	err := db.each(ctx, scanInto(&count),
		`SELECT count() FROM events WHERE task = ? AND type = 'APPROVAL_REQUESTED' AND toUnixTimestamp64Micro(time) >= ?`, task, since.UnixMicro())
	return count > 0, err
}
