package trail

import (
	"context"
	"maps"
	"math"
	"slices"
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
func (db *onClickHouse) number(ctx context.Context, l *load) (records []record, counted map[string]int64, err error) {
	// Imported events come with their numbers.
	if len(l.records) == 0 || len(l.starts) == 0 {
		return l.records, nil, nil
	}
	counted = map[string]int64{}
	var ids, uncounted []string
	since := l.records[0].Time
	for _, r := range l.records {
		if _, seen := counted[r.Task]; !seen {
			last, known := l.counted[r.Task]
			if counted[r.Task] = last; !known {
				uncounted = append(uncounted, r.Task)
			}
		}
		if ids = append(ids, r.ID); r.Time.Before(since) {
			since = r.Time
		}
	}

	const earlier = `log_offset < transform(toString(source), ?, CAST(? AS Array(Int64)), toInt64(?))`
	var sources []string
	var starts []int64
	for source, start := range l.starts {
		sources, starts = append(sources, source), append(starts, start)
	}
	stored, err := db.tally(ctx, `SELECT id, seq FROM events WHERE task IN ? AND time >= fromUnixTimestamp64Micro(?) AND id IN ? AND `+earlier,
		slices.Collect(maps.Keys(counted)), since.UnixMicro(), ids, sources, starts, int64(math.MaxInt64))
	if err == nil && len(uncounted) > 0 {
		var last map[string]int64
		last, err = db.tally(ctx, `SELECT task, max(seq) FROM events WHERE task IN ? AND `+earlier+` GROUP BY task`,
			uncounted, sources, starts, int64(math.MaxInt64))
		maps.Copy(counted, last)
	}

	for _, r := range l.records {
		if stored[r.ID] == 0 {
			counted[r.Task]++
			r.Seq, stored[r.ID] = counted[r.Task], counted[r.Task]
			records = append(records, r)
		}
	}
	return records, counted, err
}
