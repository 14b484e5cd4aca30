package trail

import (
	"bytes"
	"context"
	"encoding/json"
	"log/slog"

	"github.com/jmoiron/sqlx"
)

// A source is one partition of one cluster's topic.
type source struct {
	cluster   string
	partition int
}

func (s *Store) offset(ctx context.Context, from source) (int64, error) {
	var offset int64
	err := s.db.Reader.GetContext(ctx, &offset,
		`SELECT coalesce(max(next_offset), 0) FROM offsets WHERE cluster = ? AND partition = ?`, from.cluster, from.partition)
	return offset, err
}

func (s *Store) insert(ctx context.Context, from source, parts []part) error {
	tx, err := s.db.Writer.BeginTxx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback()
	for _, p := range parts {
		if err := insertPart(ctx, tx, from, p); err != nil {
			return err
		}
	}
	_, err = tx.ExecContext(ctx, `INSERT INTO offsets VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET next_offset = excluded.next_offset`,
		from.cluster, from.partition, parts[len(parts)-1].offset+1)
	if err != nil {
		return err
	}
	if err := tx.Commit(); err != nil {
		return err
	}
	s.inserted.Notify("")
	return nil
}

func insertPart(ctx context.Context, tx *sqlx.Tx, from source, p part) error {
	if !p.wellFormed() {
		return setAside(ctx, tx, from, p.offset, p.data)
	}
	body := p.data
	if p.count > 1 {
		var err error
		if body, err = assemble(ctx, tx, p); err != nil || body == nil {
			return err
		}
	}
	var event Event
	if json.Unmarshal(body, &event) != nil || event.Version != formatVersion || event.ID != p.event {
		return setAside(ctx, tx, from, p.offset, body)
	}
	// Kafka may deliver an event twice. The second is dropped, and takes no number.
	_, err := tx.ExecContext(ctx, `
		INSERT INTO events (id, task, seq, body)
		VALUES (?1, ?2, 1 + coalesce((SELECT seq FROM events WHERE task = ?2 ORDER BY position DESC LIMIT 1), 0), ?3)
		ON CONFLICT (id) DO NOTHING`, event.ID, event.Task, body)
	return err
}

// assemble keeps a part, and returns the whole event once it has them all.
func assemble(ctx context.Context, tx *sqlx.Tx, p part) ([]byte, error) {
	_, err := tx.ExecContext(ctx, `
		INSERT INTO parts SELECT ?1, ?2, coalesce(?3, x'') WHERE NOT EXISTS (SELECT 1 FROM events WHERE id = ?1)
		ON CONFLICT DO NOTHING`, p.event, p.index, p.data)
	if err != nil {
		return nil, err
	}
	var have int
	if err := tx.GetContext(ctx, &have, `SELECT count(*) FROM parts WHERE event = ?`, p.event); err != nil || have < p.count {
		return nil, err
	}
	var pieces [][]byte
	if err := tx.SelectContext(ctx, &pieces, `SELECT data FROM parts WHERE event = ? ORDER BY part`, p.event); err != nil {
		return nil, err
	}
	_, err = tx.ExecContext(ctx, `DELETE FROM parts WHERE event = ?`, p.event)
	return bytes.Join(pieces, nil), err
}

func setAside(ctx context.Context, tx *sqlx.Tx, from source, offset int64, data []byte) error {
	slog.ErrorContext(ctx, "a message in the log is not an event; it is kept in the table set_aside", "partition", from.partition, "offset", offset)
	_, err := tx.ExecContext(ctx, `INSERT INTO set_aside VALUES (?, ?, ?, ?)`, from.cluster, from.partition, offset, data)
	return err
}
