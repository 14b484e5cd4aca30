package ledger

import (
	"context"
	"encoding/json"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/trail"
)

// sweepEvery is slow so that emptying the outbox rarely competes with real writes.
// An event that is posted again after a crash is dropped by the trail's store.
const sweepEvery = time.Second

type outbox struct {
	newest atomic.Pointer[posted]
	stop   context.CancelFunc
	done   chan struct{}
}

// posted is the receipt for the outbox's rows up to a position.
type posted struct {
	receipt  *trail.Receipt
	position int64
}

// Record adds an event that commits with the transaction.
func (tx *Tx) Record(event trail.Event) { tx.events = append(tx.events, event) }

func (tx *Tx) fillOutbox() (last int64, err error) {
	for _, event := range tx.events {
		body, err := httpjson.Marshal(event)
		if err != nil {
			return 0, err
		}
		if err := tx.sql.GetContext(tx.ctx, &last, `INSERT INTO outbox (event) VALUES (?) RETURNING position`, body); err != nil {
			return 0, err
		}
	}
	return last, nil
}

func (l *Ledger) post(events []trail.Event, last int64) {
	if len(events) == 0 {
		return
	}
	l.order.Lock()
	defer l.order.Unlock()
	l.outbox.newest.Store(&posted{receipt: l.log.Post(events...), position: last})
}

func (l *Ledger) openOutbox(ctx context.Context) error {
	var rows []struct {
		Position int64
		Event    []byte
	}
	if err := l.db.Reader.SelectContext(ctx, &rows, `SELECT position, event FROM outbox ORDER BY position`); err != nil {
		return err
	}
	for _, row := range rows {
		var event trail.Event
		if err := json.Unmarshal(row.Event, &event); err != nil {
			return err
		}
		l.post([]trail.Event{event}, row.Position)
	}
	ctx, l.outbox.stop = context.WithCancel(context.WithoutCancel(ctx))
	l.outbox.done = make(chan struct{})
	go l.sweep(ctx)
	return nil
}

// sweep deletes what Kafka has acknowledged. The log keeps order, so one receipt
// speaks for all rows before it.
func (l *Ledger) sweep(ctx context.Context) {
	defer close(l.outbox.done)
	var swept *posted
	for ticks := time.Tick(sweepEvery); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		newest := l.outbox.newest.Load()
		if newest == swept || newest.receipt.Wait(ctx) != nil {
			continue
		}
		err := l.Update(ctx, func(tx *Tx) error {
			return tx.exec(`DELETE FROM outbox WHERE position <= ?`, newest.position)
		})
		if err == nil {
			swept = newest
		} else if ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot empty the outbox", "error", err)
		}
	}
}

func (o *outbox) close() {
	o.stop()
	<-o.done
}
