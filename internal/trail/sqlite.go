package trail

import (
	"context"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/sqlite"
)

// OpenStore opens or creates the SQLite store at path.
func OpenStore(ctx context.Context, path string) (*Store, error) {
	db, err := sqlite.Open(ctx, path, migrations)
	if err != nil {
		return nil, err
	}
	return &Store{db: onSQLite{db}}, nil
}

type onSQLite struct{ *sqlite.DB }

// A script runs statements until one fails.
type script struct {
	ctx context.Context
	tx  *sqlx.Tx
	err error
}

func (s *script) exec(statement string, args ...any) {
	if s.err == nil {
		_, s.err = s.tx.ExecContext(s.ctx, statement, args...)
	}
}

func (db onSQLite) transact(ctx context.Context, run func(*script)) error {
	tx, err := db.Writer.BeginTxx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	s := &script{ctx: ctx, tx: tx}
	if run(s); s.err != nil {
		return s.err
	}
	return tx.Commit()
}

func (db onSQLite) write(ctx context.Context, l *load) error {
	return db.transact(ctx, func(s *script) {
		for _, r := range l.records {
			// Kafka may deliver an event twice. The second is dropped, and takes no number.
			s.exec(`INSERT INTO events (id, task, seq, time, type, body, sub)
				VALUES (?1, ?2, 1 + coalesce((SELECT seq FROM events WHERE task = ?2 ORDER BY position DESC LIMIT 1), 0), ?3, ?4, ?5, ?6)
				ON CONFLICT (id) DO NOTHING`, r.ID, r.Task, r.Time.UTC(), r.Type, r.body, r.Sub)
			if len(r.body) > partSize {
				s.exec(`DELETE FROM parts WHERE event = ? OR arrived < datetime('now', '-30 days')`, r.ID)
			}
		}
		for _, p := range l.parts {
			s.exec(`INSERT INTO parts (event, part, data) VALUES (?, ?, coalesce(?, x'')) ON CONFLICT DO NOTHING`, p.event, p.index, p.data)
		}
		for _, r := range l.rejects {
			s.exec(`INSERT INTO set_aside VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING`, r.source, r.offset, r.why, r.data)
		}
		for source, at := range l.places {
			s.exec(`INSERT OR REPLACE INTO places VALUES (?, ?, ?)`, source, at.next, at.mark)
		}
	})
}

func (db onSQLite) places(ctx context.Context) (map[string]place, error) {
	var rows []struct {
		Source     string
		Next, Mark int64
	}
	err := db.Reader.SelectContext(ctx, &rows, `SELECT source, next_offset AS next, mark FROM places`)
	places := map[string]place{}
	for _, stored := range rows {
		places[stored.Source] = place{stored.Next, stored.Mark}
	}
	return places, err
}

func (db onSQLite) parts(ctx context.Context, event string) ([]part, error) {
	return db.partsWhere(ctx, `event = ?`, event)
}

func (db onSQLite) partsWhere(ctx context.Context, condition string, args ...any) (parts []part, err error) {
	var rows []struct {
		Event string
		Part  int
		Data  []byte
	}
	err = db.Reader.SelectContext(ctx, &rows, `SELECT event, part, data FROM parts WHERE `+condition, args...)
	for _, stored := range rows {
		parts = append(parts, part{event: stored.Event, index: stored.Part, data: stored.Data})
	}
	return parts, err
}

func (db onSQLite) find(ctx context.Context, task, id string) (*row, error) {
	found, err := db.rows(ctx, `id = ? AND task = ?`, id, task)
	if len(found) == 0 {
		return nil, err
	}
	return &found[0], err
}

func (db onSQLite) page(ctx context.Context, after Cursor) ([]row, error) {
	if after.Task == "" {
		return db.rows(ctx, `position > ? ORDER BY position`, after.last.Position)
	}
	return db.rows(ctx, `task = ? AND position > ? ORDER BY position`, after.Task, after.last.Position)
}

func (db onSQLite) rows(ctx context.Context, condition string, args ...any) ([]row, error) {
	rows, err := db.Reader.QueryxContext(ctx, `SELECT position, task, seq, body FROM events WHERE `+condition, args...)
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

func (db onSQLite) prune(ctx context.Context, before time.Time) (int, error) {
	var ended []string
	err := db.Reader.SelectContext(ctx, &ended,
		`SELECT DISTINCT task FROM events AS ending WHERE type = 'TASK_ENDED' AND time < ?1 AND task != ''
			AND NOT EXISTS (SELECT 1 FROM events WHERE task = ending.task AND time >= ?1) LIMIT ?2`, before.UTC(), pruneAtOnce)
	for _, task := range ended {
		// One at a time, so that the sink gets its turns.
		if err == nil {
			_, err = db.Writer.ExecContext(ctx, `DELETE FROM events WHERE task = ?`, task)
		}
	}
	if err != nil {
		return 0, err
	}
	// The newest stays, since the next takes its number from it.
	_, err = db.Writer.ExecContext(ctx,
		`DELETE FROM events WHERE task = '' AND time < ? AND `+prunable+` AND position < (SELECT max(position) FROM events WHERE task = '')`, before.UTC())
	return len(ended), err
}

func (db onSQLite) rejects(ctx context.Context, visit func(reject) error) error {
	rows, err := db.Reader.QueryContext(ctx, `SELECT source, log_offset, why, data FROM set_aside`)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var r reject
		if err := rows.Scan(&r.source, &r.offset, &r.why, &r.data); err != nil {
			return err
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (db onSQLite) countSetAside(ctx context.Context) (count int, err error) {
	err = db.Reader.GetContext(ctx, &count, `SELECT count(*) FROM set_aside`)
	return count, err
}

func (onSQLite) sharedAs(context.Context) (string, error) { return "", nil }
func (onSQLite) shared() bool                             { return false }
