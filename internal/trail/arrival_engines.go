package trail

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
	"github.com/jmoiron/sqlx"
)

// source is the name that the store's events have as a source, here and once imported.
func (db onSQLite) source(ctx context.Context) (name string, err error) {
	err = db.Reader.GetContext(ctx, &name, `SELECT name FROM identity`)
	return imported + "/" + name, err
}

func (db onSQLite) arrivals(ctx context.Context, after Progress, visit func(Progress, []Arrival) error) error {
	source, err := db.source(ctx)
	if err != nil {
		return err
	}
	for at := after[source]; ; {
		page, next, err := db.arrivedAfter(ctx, at.Offset)
		if err != nil || len(page) == 0 {
			return err
		}
		at = next
		if err := visit(Progress{source: at}, page); err != nil {
			return err
		}
	}
}

func (db onSQLite) arrivedAfter(ctx context.Context, position int64) (page []Arrival, last Point, err error) {
	rows, err := db.Reader.QueryContext(ctx, `SELECT position, task, seq, id, time, body FROM events WHERE position > ? ORDER BY position`, position)
	if err != nil {
		return nil, last, err
	}
	defer rows.Close()
	for size := 0; size < pageBytes && len(page) < pageEvents && rows.Next(); {
		var (
			one  Arrival
			body []byte
		)
		if err := rows.Scan(&last.Offset, &one.Task, &one.Seq, &one.ID, &one.Time, &body); err != nil {
			return nil, last, err
		}
		one.Line, last.Task, last.Seq = row{Seq: one.Seq, Body: body}.line(), one.Task, one.Seq
		page, size = append(page, one), size+len(body)
	}
	return page, last, rows.Err()
}

func (db onSQLite) rowsNamed(ctx context.Context, refs []Ref, visit func(string, row)) error {
	_, ids := split(refs)
	query, args, err := sqlx.In(`SELECT id, task, seq, body FROM events WHERE id IN (?)`, ids)
	if err != nil {
		return err
	}
	var found []struct {
		ID string
		row
	}
	err = db.Reader.SelectContext(ctx, &found, query, args...)
	for _, one := range found {
		visit(one.ID, one.row)
	}
	return err
}

func (db onSQLite) taskOf(ctx context.Context, id string) (string, bool, error) {
	var tasks []string
	err := db.Reader.SelectContext(ctx, &tasks, `SELECT task FROM events WHERE id = ?`, id)
	return append(tasks, "")[0], len(tasks) > 0, err
}

func (db onSQLite) refsAfter(ctx context.Context, after Ref) (page []Ref, err error) {
	err = db.Reader.SelectContext(ctx, &page, `SELECT task, seq, id FROM events WHERE (id, seq) > (?, ?) ORDER BY id LIMIT ?`, after.ID, after.Seq, mostKeys)
	return page, err
}

func split(refs []Ref) (tasks, ids []string) {
	for _, ref := range refs {
		tasks, ids = append(tasks, ref.Task), append(ids, ref.ID)
	}
	slices.Sort(tasks)
	return slices.Compact(tasks), ids
}

// arrivals goes only as far as the sink's places, since rows past those may yet be joined by earlier ones.
func (db *onClickHouse) arrivals(ctx context.Context, after Progress, visit func(Progress, []Arrival) error) error {
	places, err := db.places(ctx)
	if err != nil {
		return err
	}
	places[imported] = place{next: 1}
	var imports, logs []stretch
	for _, source := range slices.Sorted(maps.Keys(places)) {
		switch s := (stretch{source, after[source], places[source].next}); {
		case s.from.Offset >= s.end:
		case strings.HasPrefix(source+"/", imported+"/"):
			imports = append(imports, s)
		default:
			logs = append(logs, s)
		}
	}
	if len(imports) == 0 && len(logs) > 1 {
		if fitted, err := db.arrivalsInOnePage(ctx, logs, visit); fitted || err != nil {
			return err
		}
	}
	for _, s := range append(imports, logs...) {
		for s.from.Offset < s.end {
			if s.from, err = db.arrivalsFrom(ctx, s, visit); err != nil {
				return err
			}
		}
	}
	return nil
}

// A stretch is the part of a source that has yet to be taken.
type stretch struct {
	source string
	from   Point
	end    int64
}

type arrivalKey struct {
	Ref
	offset, micros, size int64
}

func (db *onClickHouse) arrivalKeys(ctx context.Context, limit int, stretches ...stretch) (keys []arrivalKey, err error) {
	var (
		conditions []string
		args       []any
	)
	for _, s := range stretches {
		conditions = append(conditions, `source = ? AND log_offset >= ? AND log_offset < ? AND (log_offset, task, seq) > (toInt64(?), ?, toInt64(?))`)
		args = append(args, s.source, s.from.Offset, s.end, s.from.Offset, s.from.Task, s.from.Seq)
	}
	err = db.each(ctx, func(rows driver.Rows) error {
		var k arrivalKey
		err := rows.Scan(&k.offset, &k.Task, &k.Seq, &k.ID, &k.micros, &k.size)
		keys = append(keys, k)
		return err
	}, `SELECT log_offset, task, seq, id, toUnixTimestamp64Micro(time), size FROM events
		WHERE `+strings.Join(conditions, " OR ")+` ORDER BY source, log_offset, task, seq, id LIMIT ?`, append(args, limit)...)
	return keys, err
}

// arrivalsInOnePage is for a reader that keeps up. Two queries for each partition, several times
// a second, would cost ClickHouse more than the sink's inserts do.
func (db *onClickHouse) arrivalsInOnePage(ctx context.Context, stretches []stretch, visit func(Progress, []Arrival) error) (fitted bool, err error) {
	var offsets, size int64
	moved := Progress{}
	for _, s := range stretches {
		offsets, moved[s.source] = offsets+s.end-s.from.Offset, Point{Offset: s.end}
	}
	if offsets > pageEvents {
		return false, nil
	}
	keys, err := db.arrivalKeys(ctx, pageEvents+1, stretches...)
	for _, k := range keys {
		size += k.size
	}
	if err != nil || len(keys) > pageEvents || size > pageBytes {
		return false, err
	}
	page, err := db.arrivalsOf(ctx, slices.Compact(keys))
	if err != nil {
		return false, err
	}
	return true, visit(moved, page)
}

// arrivalsFrom takes many keys at once, since each query for them scans the whole backlog.
func (db *onClickHouse) arrivalsFrom(ctx context.Context, s stretch, visit func(Progress, []Arrival) error) (Point, error) {
	at := s.from
	keys, err := db.arrivalKeys(ctx, mostKeys, s)
	if err != nil {
		return at, err
	}
	// A row that was written twice is there twice until it is merged.
	more := len(keys) == mostKeys
	for keys = slices.Compact(keys); ; {
		n := 0
		for size := int64(0); n < len(keys) && n < pageEvents && size < pageBytes; n++ {
			size += keys[n].size
		}
		page, err := db.arrivalsOf(ctx, keys[:n])
		if err != nil {
			return at, err
		}
		if at = (Point{Offset: s.end}); more || n < len(keys) {
			at = Point{keys[n-1].offset, keys[n-1].Task, keys[n-1].Seq}
		}
		if err, keys = visit(Progress{s.source: at}, page), keys[n:]; err != nil || len(keys) == 0 {
			return at, err
		}
	}
}

func (db *onClickHouse) arrivalsOf(ctx context.Context, keys []arrivalKey) (page []Arrival, err error) {
	if len(keys) == 0 {
		return nil, nil
	}
	refs := make([]Ref, len(keys))
	for i, k := range keys {
		refs[i] = k.Ref
	}
	lines, err := (&Store{db: db}).Lines(ctx, refs)
	for i, line := range lines {
		if line != nil {
			page = append(page, Arrival{refs[i], time.UnixMicro(keys[i].micros).UTC(), line})
		}
	}
	return page, err
}

func (db *onClickHouse) rowsNamed(ctx context.Context, refs []Ref, visit func(string, row)) error {
	tasks, ids := split(refs)
	first := slices.MinFunc(refs, func(a, b Ref) int { return int(a.Seq - b.Seq) })
	last := slices.MaxFunc(refs, func(a, b Ref) int { return int(a.Seq - b.Seq) })
	return db.each(ctx, func(rows driver.Rows) error {
		var (
			id, body string
			stored   row
		)
		err := rows.Scan(&id, &stored.Task, &stored.Seq, &body)
		stored.Body = []byte(body)
		visit(id, stored)
		return err
	}, `SELECT id, task, seq, body FROM events PREWHERE task IN ? AND seq BETWEEN ? AND ? AND id IN ?`, tasks, first.Seq, last.Seq, ids)
}

func (db *onClickHouse) taskOf(ctx context.Context, id string) (task string, found bool, err error) {
	err = db.each(ctx, func(rows driver.Rows) error {
		found = true
		return rows.Scan(&task)
	}, `SELECT task FROM events PREWHERE id = ? LIMIT 1`, id)
	return task, found, err
}

func (db *onClickHouse) refsAfter(ctx context.Context, after Ref) (page []Ref, err error) {
	err = db.each(ctx, func(rows driver.Rows) error {
		var ref Ref
		err := rows.Scan(&ref.Task, &ref.Seq, &ref.ID)
		page = append(page, ref)
		return err
	}, `SELECT task, seq, id FROM events WHERE task >= ? AND (task, seq, id) > (?, toInt64(?), ?) ORDER BY task, seq, id LIMIT ?`, after.Task, after.Task, after.Seq, after.ID, mostKeys)
	return page, err
}
