package trail

import (
	"context"
	"database/sql"
	"errors"
	"math"
	"slices"

	"github.com/behalf/behalf/internal/refusal"
)

// candidates leaves to the matcher whatever has no column.
func (db onSQLite) candidates(ctx context.Context, s Search, after key, visit func([]row) error) error {
	var position int64
	if after.ID != "" {
		err := db.Reader.GetContext(ctx, &position, `SELECT position FROM events WHERE id = ?`, after.ID)
		if errors.Is(err, sql.ErrNoRows) {
			return refusal.New(refusal.Gone, "the event at which the page before ended is no longer kept; search again")
		} else if err != nil {
			return err
		}
	} else if !s.OldestFirst {
		position = math.MaxInt64
	}
	var where conditions
	where.addIf(s.Task != "", `task = ?`, s.Task)
	where.addIf(s.InTasks, `task <> ''`)
	where.addIf(s.Person != "" && s.Task == "", `sub = ?`, s.Person)
	where.addIf(s.Type != "", `type = ?`, s.Type)
	where.addIf(!s.Since.IsZero(), `time >= ?`, s.Since.UTC())
	where.addIf(!s.Until.IsZero(), `time < ?`, s.Until.UTC())
	beyond, order := s.direction()
	for {
		query, cancel := context.WithTimeoutCause(ctx, SearchTime, ErrTooSlow)
		page, err := db.rows(query, where.sql+`position `+beyond+` ? ORDER BY position `+order, append(slices.Clip(where.args), position)...)
		if err != nil && query.Err() != nil {
			err = context.Cause(query)
		}
		if cancel(); err != nil || len(page) == 0 {
			return err
		}
		if err := visit(page); err != nil {
			return err
		}
		position = page[len(page)-1].Position
	}
}
