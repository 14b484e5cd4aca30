package trail

import (
	"context"
	"errors"
	"time"

	"github.com/ClickHouse/clickhouse-go/v2"
)

// deletePatience is long because a DELETE answers only when it has been through every part.
const deletePatience = time.Hour

func (db *onClickHouse) prune(ctx context.Context, before time.Time) (int, error) {
	const (
		old = `time < fromUnixTimestamp64Micro(?) AND ` + prunable
		// Of the events without a task, the next takes its number from the newest. One that
		// is past the sink's place does not count: it will be numbered again.
		newest = `(SELECT max(seq) FROM events WHERE task = '' AND (startsWith(source, '` + imported + `') OR
			log_offset < (SELECT maxMap(map(source, next_offset)) FROM places)[toString(source)]))`
		doomed = `(task IN ? OR task = '' AND seq <= ? AND ` + old + `)`
	)
	var (
		ended, inParts []string
		lastOld        int64
		cutoff         = before.UnixMicro()
	)
	err := errors.Join(
		db.each(ctx, scanInto(&ended), `SELECT groupUniqArray(?)(task) FROM audit WHERE type = 'TASK_ENDED' AND task != '' AND `+old+`
			AND task NOT IN (SELECT task FROM audit WHERE time >= fromUnixTimestamp64Micro(?))`, pruneAtOnce, cutoff, cutoff),
		db.each(ctx, scanInto(&lastOld), `SELECT max(seq) FROM events WHERE task = '' AND `+old+` AND seq < `+newest, cutoff))
	if err != nil || len(ended) == 0 && lastOld == 0 {
		return 0, err
	}
	err = db.each(ctx, scanInto(&inParts), `SELECT groupUniqArray(id) FROM events WHERE `+doomed+` AND id IN (SELECT event FROM parts)`, ended, lastOld, cutoff)
	if err != nil {
		return 0, err
	}

	options := db.options
	options.ReadTimeout = deletePatience
	slow, err := clickhouse.Open(&options)
	if err != nil {
		return 0, err
	}
	defer slow.Close()
	if len(inParts) > 0 {
		err = slow.Exec(ctx, `DELETE FROM parts WHERE event IN ?`, inParts)
	}
	// The endings in audit go last, so that a crash leaves them for the next run to find.
	// The events without a task are found in events, so those in audit go first.
	for _, statement := range []string{
		`DELETE FROM audit WHERE (type != 'TASK_ENDED' OR task = '') AND ` + doomed,
		`DELETE FROM events WHERE ` + doomed,
		`DELETE FROM audit WHERE ` + doomed,
	} {
		if err == nil {
			err = slow.Exec(ctx, statement, ended, lastOld, cutoff)
		}
	}
	if err != nil {
		return 0, err
	}
	return len(ended), nil
}
