package ledger

import (
	"context"
	"encoding/json"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/jmoiron/sqlx"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/notify"
	"github.com/behalf/behalf/internal/trail"
)

// The outbox holds each event from its commit until Kafka has acknowledged it. Whoever
// writes an event of a task first posts that task's earlier rows, whichever replica
// committed them. The store drops the duplicates, and what is left is in order.
const (
	// A row that lingers in PostgreSQL is posted twice. SQLite's one writer has better to do.
	sweepSharedEvery = 20 * time.Millisecond
	sweepEvery       = time.Second
	sweepAtOnce      = 1000
	adoptEvery       = time.Second
	adoptAtOnce      = 16

	everyRow = math.MaxInt64
)

// outbox is the rows that this process has posted, and not yet deleted.
type outbox struct {
	more chan struct{}

	mu     sync.Mutex
	posted map[int64]bool
	// queue has them in the log's order, in which receipt is the last one's.
	queue   []int64
	receipt *trail.Receipt
}

func newOutbox() outbox { return outbox{more: make(chan struct{}, 1), posted: map[int64]bool{}} }

type outboxRow struct {
	position int64
	event    trail.Event
}

// Record adds an event that commits with the transaction.
func (tx *Tx) Record(event trail.Event) { tx.events = append(tx.events, event) }

// fillOutbox stores the transaction's events, and returns what to post after its commit.
func (l *Ledger) fillOutbox(tx *Tx) (rows []outboxRow, err error) {
	seen := map[string]bool{}
	for _, event := range tx.events {
		if !seen[event.Task] {
			seen[event.Task] = true
			earlier, err := l.unposted(tx, event.Task)
			if err != nil {
				return nil, err
			}
			rows = append(rows, earlier...)
		}
		body, err := httpjson.Marshal(event)
		if err != nil {
			return nil, err
		}
		row := outboxRow{event: event}
		if err := tx.get(&row.position, `INSERT INTO outbox (task, event) VALUES (?, ?) RETURNING position`, event.Task, body); err != nil {
			return nil, err
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// unposted returns a task's rows, but for those that this process has posted.
func (l *Ledger) unposted(tx *Tx, task string) ([]outboxRow, error) {
	var positions []int64
	if err := tx.list(&positions, `SELECT position FROM outbox WHERE task = ? ORDER BY position`, task); err != nil {
		return nil, err
	}
	return tx.outboxRows(l.outbox.withoutPosted(positions))
}

func (o *outbox) withoutPosted(positions []int64) []int64 {
	o.mu.Lock()
	defer o.mu.Unlock()
	return slices.DeleteFunc(positions, func(position int64) bool { return o.posted[position] })
}

func (tx *Tx) outboxRows(positions []int64) (rows []outboxRow, err error) {
	for _, position := range positions {
		// There is none if it has been acknowledged and deleted meanwhile.
		var bodies [][]byte
		if err := tx.list(&bodies, `SELECT event FROM outbox WHERE position = ?`, position); err != nil {
			return nil, err
		}
		for _, body := range bodies {
			row := outboxRow{position: position}
			if err := json.Unmarshal(body, &row.event); err != nil {
				return nil, err
			}
			rows = append(rows, row)
		}
	}
	return rows, nil
}

func (l *Ledger) post(rows []outboxRow) {
	if len(rows) == 0 {
		return
	}
	l.order.Lock()
	defer l.order.Unlock()
	l.outbox.mu.Lock()
	defer l.outbox.mu.Unlock()
	var events []trail.Event
	for _, row := range rows {
		if !l.outbox.posted[row.position] {
			l.outbox.posted[row.position] = true
			l.outbox.queue, events = append(l.outbox.queue, row.position), append(events, row.event)
		}
	}
	if len(events) > 0 {
		l.outbox.receipt = l.log.Post(events...)
		notify.Nudge(l.outbox.more)
	}
}

// adopt posts the rows up to a position, and returns the position of the newest row.
func (l *Ledger) adopt(ctx context.Context, upTo int64) (newest int64, err error) {
	// Only in one snapshot is no row of a task seen without those before it.
	var positions []int64
	err = l.View(ctx, func(tx *Tx) error {
		if err := tx.list(&positions, `SELECT position FROM outbox WHERE position <= ? ORDER BY position`, upTo); err != nil {
			return err
		}
		return tx.get(&newest, `SELECT coalesce(max(position), 0) FROM outbox`)
	})
	if err != nil {
		return 0, err
	}
	// A long backlog would outlast a single transaction, at every attempt.
	for some := range slices.Chunk(l.outbox.withoutPosted(positions), adoptAtOnce) {
		var rows []outboxRow
		err := l.View(ctx, func(tx *Tx) (err error) {
			rows, err = tx.outboxRows(some)
			return err
		})
		if err != nil {
			return 0, err
		}
		l.post(rows)
	}
	return newest, nil
}

// adoptStrays posts the rows that are still there after a while, since their replica may have died.
func (l *Ledger) adoptStrays(ctx context.Context) {
	for seen := int64(0); chore.Pause(ctx, adoptEvery); {
		var err error
		if seen, err = l.adopt(ctx, seen); err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot read the outbox", "error", err)
		}
	}
}

// sweep deletes what Kafka has acknowledged.
func (l *Ledger) sweep(ctx context.Context) {
	every := sweepEvery
	if l.db.shared() {
		every = sweepSharedEvery
	}
	for chore.Pause(ctx, every) {
		l.outbox.mu.Lock()
		positions, receipt := l.outbox.queue, l.outbox.receipt
		l.outbox.mu.Unlock()
		if len(positions) == 0 {
			select {
			case <-l.outbox.more:
			case <-ctx.Done():
			}
			continue
		}
		// The log keeps order, so one receipt speaks for all rows before it.
		if receipt.Wait(ctx) != nil {
			continue
		}
		for some := range slices.Chunk(positions, sweepAtOnce) {
			if err := l.forget(ctx, some); err != nil {
				if chore.Pause(ctx, sweepEvery) {
					slog.WarnContext(ctx, "cannot empty the outbox", "error", err)
				}
				break
			}
		}
	}
}

// forget deletes the rows at the head of the queue.
func (l *Ledger) forget(ctx context.Context, positions []int64) error {
	statement, arguments, err := sqlx.In(`DELETE FROM outbox WHERE position IN (?)`, positions)
	if err != nil {
		return err
	}
	if err := l.UpdateTask(ctx, housekeeping, func(tx *Tx) error { return tx.exec(statement, arguments...) }); err != nil {
		return err
	}
	l.outbox.mu.Lock()
	defer l.outbox.mu.Unlock()
	for _, position := range positions {
		delete(l.outbox.posted, position)
	}
	l.outbox.queue = l.outbox.queue[len(positions):]
	return nil
}
