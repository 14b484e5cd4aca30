package ledger

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// AnnounceQueue holds the requests whose recipients are yet to be found.
const AnnounceQueue = "announce"

// alertQueues begins the name of a recipient's queue, which has one errand for as long as it has alerts.
const alertQueues = "alerts/"

// An Alert is news of one request that one recipient has yet to hear.
type Alert struct {
	ID        string `db:"id"`
	Recipient string `db:"recipient"`
	// Request is an approval, or a client's request for consent.
	Request  string    `db:"request"`
	Occasion Occasion  `db:"occasion"`
	Created  time.Time `db:"created"`
}

var alerts = newTable[Alert]("alert")

// Spread turns an errand of AnnounceQueue into an alert for each recipient, within UpdateRecipients.
func (tx *Tx) Spread(errand Errand, to []string) error {
	if first, err := tx.finish(errand); !first || err != nil {
		return err
	}
	for _, recipient := range to {
		// Reminders do not pile up during an outage.
		id := strings.Join([]string{recipient, errand.Approval, string(errand.Occasion)}, " ")
		if err := alerts.put(tx, &Alert{id, recipient, errand.Approval, errand.Occasion, tx.Now}); err != nil {
			return err
		}
		if err := tx.queueAlerts(recipient); err != nil {
			return err
		}
	}
	return nil
}

// Alerts returns a recipient's oldest.
func (tx *Tx) Alerts(recipient string, limit int) ([]*Alert, error) {
	return alerts.where(tx, `recipient = ? ORDER BY created, id LIMIT ?`, recipient, limit)
}

// ClearAlerts ends a recipient's errand and the alerts that it has dealt with, within
// UpdateRecipients. Any others get a new errand.
func (tx *Tx) ClearAlerts(errand Errand, done []*Alert) error {
	if _, err := tx.finish(errand); err != nil {
		return err
	}
	for _, alert := range done {
		if err := tx.exec(`DELETE FROM alerts WHERE id = ?`, alert.ID); err != nil {
			return err
		}
	}
	tx.changed = append(tx.changed, alertQueues)
	if more, err := tx.exists(`alerts WHERE recipient = ?`, errand.Recipient()); !more || err != nil {
		return err
	}
	return tx.queueAlerts(errand.Recipient())
}

// Recipient is whom an errand from DeliverAlerts is for.
func (e Errand) Recipient() string { return strings.TrimPrefix(e.Queue, alertQueues) }

func (tx *Tx) queueAlerts(recipient string) error {
	if queued, err := tx.exists(`errands WHERE queue = ?`, alertQueues+recipient); queued || err != nil {
		return err
	}
	tx.changed = append(tx.changed, alertQueues)
	return tx.Send(alertQueues+recipient, NoTask, "")
}

// finish deletes an errand together with its effect, and reports whether it was still there.
func (tx *Tx) finish(errand Errand) (bool, error) {
	var gone []string
	err := tx.list(&gone, `DELETE FROM errands WHERE id = ? RETURNING id`, errand.ID)
	return len(gone) > 0, err
}

// DeliverAlerts runs Deliver for each recipient that has alerts, until ctx ends. Each has a
// queue of its own, so that one which hangs holds up no other.
func (l *Ledger) DeliverAlerts(ctx context.Context, deliver func(context.Context, Errand) error) {
	changed, stop := l.changes.Watch(alertQueues)
	defer stop()
	var workers sync.WaitGroup
	defer workers.Wait()
	running := map[string]context.CancelFunc{}
	for ctx.Err() == nil {
		var busy []string
		wait := longestRetry
		err := l.View(ctx, func(tx *Tx) error {
			return tx.list(&busy, `SELECT DISTINCT queue FROM errands WHERE queue LIKE ?`, alertQueues+"%")
		})
		if err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot look for messages to push", "error", err)
			busy, wait = slices.Collect(maps.Keys(running)), firstRetry
		}
		idle := maps.Clone(running)
		for _, queue := range busy {
			if delete(idle, queue); running[queue] == nil {
				own, cancel := context.WithCancel(ctx)
				running[queue] = cancel
				workers.Go(func() { l.Deliver(own, queue, deliver) })
			}
		}
		for queue, cancel := range idle {
			cancel()
			delete(running, queue)
		}
		select {
		case <-time.After(wait):
		case <-changed:
		case <-ctx.Done():
		}
	}
}
