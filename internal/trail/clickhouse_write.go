package trail

import (
	"context"
	"maps"
	"math"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// write has no transaction, so it moves the places last. A crash before that has the
// same stretch written again, and number gives its events the same rows.
func (db *onClickHouse) write(ctx context.Context, l *load) error {
	ctx, done := patient(ctx)
	defer done()
	if err := db.ready(ctx); err != nil {
		return err
	}
	records, counted, err := db.number(ctx, l)
	if err != nil {
		return err
	}
	// ClickHouse would store each month's rows by themselves, and a reader could see a gap.
	for len(records) > 0 && err == nil {
		n := slices.IndexFunc(records, func(r record) bool { return r.month() != records[0].month() })
		if n < 0 {
			n = len(records)
		}
		err, records = db.insertEvents(ctx, records[:n]), records[n:]
	}
	if err == nil {
		err = insertAll(ctx, db, `parts (event, part, data)`, l.parts, func(p part) []any { return []any{p.event, int64(p.index), string(p.data)} })
	}
	if err == nil {
		err = insertAll(ctx, db, `set_aside`, l.rejects, func(r reject) []any { return []any{r.source, r.offset, r.why, string(r.data)} })
	}
	if err == nil {
		err = insertAll(ctx, db, `places`, slices.Collect(maps.Keys(l.places)), func(source string) []any {
			return []any{source, l.places[source].next, l.places[source].mark}
		})
	}
	l.reached = counted
	return err
}

func (db *onClickHouse) insertEvents(ctx context.Context, records []record) error {
	return insertAll(ctx, db, `events (task, seq, id, time, type, epoch, sub, act, delegation, token_id, call, tool, effect,
		approver, decision, actor, target, policy_version, error, seconds, body, source, log_offset)`, records, func(r record) []any {
		return []any{
			r.Task, r.Seq, r.ID, r.Time, string(r.Type), int64(r.Epoch), r.Sub, r.Act, r.Delegation, r.TokenID, r.Call, r.Tool, r.Effect,
			r.Approver, r.Decision, r.By, r.Target, r.PolicyVersion, r.Error, r.seconds(), r.body, r.source, r.offset,
		}
	})
}

func (r record) month() int {
	year, month, _ := r.Time.UTC().Date()
	return 12*year + int(month)
}

// seconds is how long a call took, or zero if the event does not say.
func (r record) seconds() float64 {
	if r.Started.IsZero() || r.Ended.IsZero() {
		return 0
	}
	return r.Ended.Sub(r.Started).Seconds()
}

func insertAll[T any](ctx context.Context, db *onClickHouse, table string, items []T, values func(T) []any) error {
	if len(items) == 0 {
		return nil
	}
	batch, err := db.PrepareBatch(ctx, `INSERT INTO `+table)
	if err != nil {
		return err
	}
	defer batch.Close()
	for _, item := range items {
		if err := batch.Append(values(item)...); err != nil {
			return err
		}
	}
	return batch.Send()
}

// number drops the duplicates and gives each other event its seq. It goes only by the
// rows from before the load, which never change. So a retry gets the same answer, and
// so does a sink that has lost its partition and not yet noticed.
func (db *onClickHouse) number(ctx context.Context, l *load) (records []record, counted map[string]extent, err error) {
	// Imported events come with their numbers.
	if len(l.records) == 0 || len(l.starts) == 0 {
		return l.records, nil, nil
	}
	if counted, err = db.extents(ctx, l); err != nil {
		return nil, nil, err
	}
	stored, err := db.storedBefore(ctx, l, counted)
	if err != nil {
		return nil, nil, err
	}
	for _, r := range l.records {
		if last := counted[r.Task]; !stored[r.ID] {
			r.Seq, stored[r.ID] = last.seq+1, true
			counted[r.Task] = extent{r.Seq, max(last.micros, r.Time.UnixMicro())}
			records = append(records, r)
		}
	}
	return records, counted, nil
}

// extents returns how far each of the load's tasks had come before it.
func (db *onClickHouse) extents(ctx context.Context, l *load) (map[string]extent, error) {
	counted := map[string]extent{}
	var uncounted []string
	for _, r := range l.records {
		if _, seen := counted[r.Task]; !seen {
			last, known := l.counted[r.Task]
			if counted[r.Task] = last; !known {
				uncounted = append(uncounted, r.Task)
			}
		}
	}
	if len(uncounted) == 0 {
		return counted, nil
	}
	return counted, db.each(ctx, func(rows driver.Rows) error {
		var (
			task string
			last extent
		)
		err := rows.Scan(&task, &last.seq, &last.micros)
		counted[task] = last
		return err
	}, `SELECT task, max(seq), toUnixTimestamp64Micro(max(time)) FROM events WHERE `+beforeLoad+` AND task IN ? GROUP BY task`, append(l.start(), uncounted)...)
}

// storedBefore returns the ids of the load's duplicates. A duplicate has its original's time, so
// an event that is later than all of its task's needs no query, and most loads have no other.
func (db *onClickHouse) storedBefore(ctx context.Context, l *load, counted map[string]extent) (map[string]bool, error) {
	var suspects []Ref
	stored, since := map[string]bool{}, int64(math.MaxInt64)
	for _, r := range l.records {
		if micros := r.Time.UnixMicro(); micros <= counted[r.Task].micros {
			suspects, since = append(suspects, Ref{Task: r.Task, ID: r.ID}), min(since, micros)
		}
	}
	if len(suspects) == 0 {
		return stored, nil
	}
	tasks, ids := split(suspects)
	return stored, db.each(ctx, func(rows driver.Rows) error {
		var id string
		err := rows.Scan(&id)
		stored[id] = true
		return err
	}, `SELECT id FROM events WHERE `+beforeLoad+` AND task IN ? AND time >= fromUnixTimestamp64Micro(?) AND id IN ?`, append(l.start(), tasks, since, ids)...)
}

const beforeLoad = `log_offset < transform(toString(source), ?, CAST(? AS Array(Int64)), toInt64(?))`

// start returns the arguments of beforeLoad.
func (l *load) start() []any {
	var (
		sources []string
		offsets []int64
	)
	for source, offset := range l.starts {
		sources, offsets = append(sources, source), append(offsets, offset)
	}
	return []any{sources, offsets, int64(math.MaxInt64)}
}
