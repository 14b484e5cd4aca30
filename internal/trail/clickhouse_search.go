package trail

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ClickHouse/clickhouse-go/v2"
	"github.com/ClickHouse/clickhouse-go/v2/lib/driver"
)

// The table is sorted by task, so each query for the next keys in time scans it. A page
// needs few keys, and an export gets more each time, so that it needs few scans.
const (
	firstKeys = 100
	mostKeys  = 100_000
)

// timeoutExceeded is ClickHouse's code for a query that has used its time.
const timeoutExceeded = 159

var withinSearchTime = fmt.Sprintf(` SETTINGS max_execution_time = %.0f, timeout_overflow_mode = 'throw'`, SearchTime.Seconds())

type sizedKey struct {
	key
	size int64
}

// candidates finds keys before it reads any body, since each may have 16 MiB.
func (db *onClickHouse) candidates(ctx context.Context, s Search, after key, visit func([]row) error) error {
	for limit := firstKeys; ; limit = min(10*limit, mostKeys) {
		keys, err := db.keysAfter(ctx, s, after, limit)
		if err != nil {
			return blameSearchTime(err)
		}
		// A row that was written twice is there twice until it is merged.
		more := len(keys) == limit
		for keys = slices.Compact(keys); len(keys) > 0; {
			n := 0
			for size := int64(0); n < len(keys) && n < pageEvents && size < pageBytes; n++ {
				size += keys[n].size
			}
			page, err := db.rowsOf(ctx, keys[:n])
			if err != nil {
				return blameSearchTime(err)
			}
			if err := visit(page); err != nil {
				return err
			}
			after, keys = keys[n-1].key, keys[n:]
		}
		if !more {
			return nil
		}
	}
}

func blameSearchTime(err error) error {
	if thrown, ok := errors.AsType[*clickhouse.Exception](err); ok && thrown.Code == timeoutExceeded {
		return ErrTooSlow
	}
	return err
}

func (db *onClickHouse) keysAfter(ctx context.Context, s Search, after key, limit int) (keys []sizedKey, err error) {
	const micros = `fromUnixTimestamp64Micro(toInt64(?), 'UTC')`
	var where conditions
	where.addIf(s.Task != "", `task = ?`, s.Task)
	where.addIf(s.InTasks, `task != ''`)
	where.addIf(s.Person != "", `sub = ?`, s.Person)
	where.addIf(s.Agent != "", `act[1] = ?`, s.Agent)
	where.addIf(s.Tool != "", `tool = ?`, s.Tool)
	where.addIf(s.Type != "", `type = ?`, string(s.Type))
	where.addIf(!s.Since.IsZero(), `time >= `+micros, s.Since.UnixMicro())
	where.addIf(!s.Until.IsZero(), `time <= `+micros, s.Until.UnixMicro())
	where.addIf(s.Text != "", `(positionCaseInsensitiveUTF8(body, ?) > 0 OR position(body, ?) > 0)`, s.Text, escapeThatHides(s.Text))

	beyond, order := s.direction()
	sorting := `seq ` + order
	if s.Task == "" {
		sorting = fmt.Sprintf(`time %s, task %[1]s, seq %[1]s`, order)
		where.addIf(after.ID != "", fmt.Sprintf(`time %s= %s AND (time, task, seq) %[1]s (%[2]s, ?, ?)`, beyond, micros), after.Micros, after.Micros, after.Task, after.Seq)
	} else {
		where.addIf(after.ID != "", `seq `+beyond+` ?`, after.Seq)
	}
	err = db.each(ctx, func(rows driver.Rows) error {
		var k sizedKey
		err := rows.Scan(&k.ID, &k.Task, &k.Seq, &k.Micros, &k.size)
		keys = append(keys, k)
		return err
	}, fmt.Sprintf(`SELECT id, task, seq, toUnixTimestamp64Micro(time), size FROM events WHERE %s TRUE ORDER BY %s, id LIMIT %d`, where.sql, sorting, limit)+withinSearchTime, where.args...)
	return keys, err
}

// escapeThatHides returns what a JSON text must have if it holds text, but not as it is.
func escapeThatHides(text string) string {
	if slices.ContainsFunc([]byte(text), func(b byte) bool { return b < ' ' || b == '"' || b == '\\' || b == '/' }) {
		return `\`
	}
	return `\u`
}

// rowsOf returns the rows in the order of their keys, but for any that were pruned meanwhile.
func (db *onClickHouse) rowsOf(ctx context.Context, keys []sizedKey) (page []row, err error) {
	tasks, ids, bodies := make([]string, len(keys)), make([]string, len(keys)), map[string]string{}
	for i, k := range keys {
		tasks[i], ids[i] = k.Task, k.ID
	}
	slices.Sort(tasks)
	err = db.each(ctx, func(rows driver.Rows) error {
		var id, body string
		err := rows.Scan(&id, &body)
		bodies[id] = body
		return err
	}, `SELECT id, body FROM events PREWHERE task IN ? AND id IN ?`+withinSearchTime, slices.Compact(tasks), ids)
	for _, k := range keys {
		if body, kept := bodies[k.ID]; kept {
			page = append(page, row{Task: k.Task, Seq: k.Seq, Body: []byte(body)})
		}
	}
	return page, err
}
