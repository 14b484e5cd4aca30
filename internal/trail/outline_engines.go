package trail

import (
	"context"
	"database/sql"
	"strings"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// An outliner is an engine's part in outlines.
type outliner interface {
	// marks visits up to limit marks: of each task, in order, those after its place.
	marks(ctx context.Context, tasks []string, after []int64, limit int, visit func(*Mark)) error
	// stateless visits the rows of the marks, with a checkpoint's state cut off.
	stateless(ctx context.Context, marks []*Mark, visit func(row) error) error
	saves(ctx context.Context, task string) ([]int64, error)
	at(ctx context.Context, task string, seq int64) ([]row, error)
}

const (
	isSave = `type IN ('STATE_ACTIVE', 'STATE_SUSPENDED')`
	// markBody leaves out the bodies that are often large and add nothing to a mark.
	markBody = `CASE WHEN ` + isSave + ` OR type = 'THOUGHT' THEN '' ELSE body END`
	// stateBegins cannot be in a JSON string, and what is said of a save comes before it.
	stateBegins = `',"state":'`
)

func (db onSQLite) eachRow(ctx context.Context, visit func(*sql.Rows) error, query string, args ...any) error {
	rows, err := db.Reader.QueryContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (db onSQLite) marks(ctx context.Context, tasks []string, after []int64, limit int, visit func(*Mark)) error {
	for i, task := range tasks {
		err := db.eachRow(ctx, func(rows *sql.Rows) error {
			bare, body := Mark{Task: task}, sql.RawBytes{}
			if err := rows.Scan(&bare.place, &bare.Seq, &bare.Time, &bare.Type, &body); err != nil {
				return err
			}
			mark, err := bare.fill(body)
			if limit--; err == nil {
				visit(mark)
			}
			return err
		}, `SELECT position, seq, time, type, `+markBody+` FROM events WHERE task = ? AND position > ? ORDER BY position LIMIT ?`, task, after[i], limit)
		if err != nil {
			return err
		}
	}
	return nil
}

func (db onSQLite) stateless(ctx context.Context, marks []*Mark, visit func(row) error) error {
	var places []any
	for _, mark := range marks {
		places = append(places, mark.place)
	}
	const cut = `instr(body, CAST(` + stateBegins + ` AS BLOB))`
	return db.eachRow(ctx, func(rows *sql.Rows) error {
		var r row
		if err := rows.Scan(&r.Task, &r.Seq, &r.Body); err != nil {
			return err
		}
		return visit(r)
	}, `SELECT task, seq, CASE WHEN `+isSave+` AND `+cut+` > 0 THEN substr(body, 1, `+cut+` - 1) || '}' ELSE body END
		FROM events WHERE position IN (?`+strings.Repeat(", ?", len(places)-1)+`)`, places...)
}

func (db onSQLite) saves(ctx context.Context, task string) (seqs []int64, err error) {
	err = db.Reader.SelectContext(ctx, &seqs, `SELECT seq FROM events WHERE task = ? AND `+isSave+` ORDER BY position`, task)
	return seqs, err
}

func (db onSQLite) at(ctx context.Context, task string, seq int64) ([]row, error) {
	return db.rows(ctx, `task = ? AND seq = ? LIMIT 1`, task, seq)
}

func (db *onClickHouse) marks(ctx context.Context, tasks []string, after []int64, limit int, visit func(*Mark)) error {
	return db.each(ctx, func(rows driver.Rows) error {
		var (
			bare            Mark
			eventType, body string
		)
		if err := rows.Scan(&bare.Task, &bare.Seq, &bare.Time, &eventType, &body); err != nil {
			return err
		}
		bare.Type, bare.place = Type(eventType), bare.Seq
		mark, err := bare.fill([]byte(body))
		if err == nil {
			visit(mark)
		}
		return err
	}, `SELECT task, seq, time, type, `+markBody+` FROM events PREWHERE has(?, task) AND seq > arrayElement(?, indexOf(?, task))
		ORDER BY task, seq LIMIT 1 BY task, seq LIMIT ?`, tasks, after, tasks, limit)
}

func (db *onClickHouse) stateless(ctx context.Context, marks []*Mark, visit func(row) error) error {
	var keys []any
	for _, mark := range marks {
		keys = append(keys, mark.Task, mark.Seq)
	}
	const cut = `position(body, ` + stateBegins + `)`
	return db.each(ctx, func(rows driver.Rows) error {
		var (
			r    row
			body string
		)
		if err := rows.Scan(&r.Task, &r.Seq, &body); err != nil {
			return err
		}
		r.Body = []byte(body)
		return visit(r)
	}, `SELECT task, seq, if(`+isSave+` AND `+cut+` > 0, concat(substring(body, 1, `+cut+` - 1), '}'), body)
		FROM events PREWHERE (task, seq) IN ((?, ?)`+strings.Repeat(", (?, ?)", len(marks)-1)+`)`, keys...)
}

func (db *onClickHouse) saves(ctx context.Context, task string) (seqs []int64, err error) {
	err = db.each(ctx, scanInto(&seqs), `SELECT arraySort(groupUniqArray(seq)) FROM events WHERE task = ? AND `+isSave, task)
	return seqs, err
}

func (db *onClickHouse) at(ctx context.Context, task string, seq int64) ([]row, error) {
	return db.rows(ctx, `SELECT task, seq, body FROM events PREWHERE task = ? AND seq = ? LIMIT 1`, task, seq)
}
