package ledger

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/ident"
)

// WakeQueue holds the signals for workflows.
const WakeQueue = "wake"

// parentQueue holds the tasks of which a child has ended.
const parentQueue = "parent"

// PushQueue names the queue of a webhook's pushes.
func PushQueue(webhook string) string { return "push/" + webhook }

const (
	errandsAtOnce = 16
	errandTimeout = 10 * time.Second
	// claimLasts leaves time to note how the attempt went.
	claimLasts   = errandTimeout + 2*time.Second
	firstRetry   = 500 * time.Millisecond
	longestRetry = time.Minute
	// A decided task stands still until its signal arrives.
	longestWakeRetry = 3 * time.Second
)

// An Errand is news for the outside that commits with its cause, and is then
// delivered at least once.
type Errand struct {
	// ID stays the same across attempts.
	ID       string    `db:"id"`
	Queue    string    `db:"queue"`
	Task     string    `db:"task"`
	Approval string    `db:"approval"`
	Due      time.Time `db:"due"`
	Attempts int       `db:"attempts"`
	// Occasion is empty unless Announce queued it.
	Occasion Occasion `db:"occasion"`
}

// An Occasion is why approvers are told of a request.
type Occasion string

// The occasions.
const (
	Requested Occasion = "requested"
	Reminder  Occasion = "reminder"
	Escalated Occasion = "escalated"
)

var errands = newTable[Errand]("errand")

// Send queues news of a task, or of one of its approvals.
func (tx *Tx) Send(queue, task, approval string) error {
	return tx.send(&Errand{Queue: queue, Task: task, Approval: approval, Due: tx.Now})
}

// Announce is Send for a message to approvers.
func (tx *Tx) Announce(queue, task, approval string, occasion Occasion) error {
	return tx.send(&Errand{Queue: queue, Task: task, Approval: approval, Due: tx.Now, Occasion: occasion})
}

func (tx *Tx) send(errand *Errand) error {
	tx.changed = append(tx.changed, "queue/"+errand.Queue)
	errand.ID = ident.New("msg")
	return errands.put(tx, errand)
}

// Later is an attempt's answer when nothing has failed, and the errand is to come round
// again after so long.
type Later time.Duration

func (Later) Error() string { return "the errand is not done yet" }

// Deliver passes a queue's errands to deliver until ctx ends, and tries each again,
// less and less often, until deliver returns nil.
func (l *Ledger) Deliver(ctx context.Context, queue string, deliver func(context.Context, Errand) error) {
	queued, stop := l.changes.Watch("queue/" + queue)
	defer stop()
	for ctx.Err() == nil {
		wait, err := l.deliverDue(ctx, queue, deliver)
		if err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot work through a queue", "queue", queue, "error", err)
			wait = firstRetry
		}
		select {
		case <-time.After(wait):
		case <-queued:
		case <-ctx.Done():
		}
	}
}

// deliverDue makes one round, and returns how long until the next is needed.
func (l *Ledger) deliverDue(ctx context.Context, queue string, deliver func(context.Context, Errand) error) (time.Duration, error) {
	next, wait, err := l.claim(ctx, queue)
	if err != nil || len(next) == 0 {
		return wait, err
	}
	failures := make([]error, len(next))
	var attempts sync.WaitGroup
	for i, errand := range next {
		attempts.Go(func() {
			ctx, cancel := context.WithTimeout(ctx, errandTimeout)
			defer cancel()
			failures[i] = deliver(ctx, *errand)
		})
	}
	attempts.Wait()
	// Also at a stop, or what was delivered would be again, and the rest would stay claimed.
	return 0, l.UpdateTask(context.WithoutCancel(ctx), housekeeping, func(tx *Tx) (err error) {
		for i, errand := range next {
			if failures[i] != nil && ctx.Err() != nil {
				err = tx.reschedule(errand, 0)
			} else {
				err = tx.noteAttempt(errand, failures[i])
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// claim returns the errands that are due, or else how long until one is.
func (l *Ledger) claim(ctx context.Context, queue string) (due []*Errand, wait time.Duration, err error) {
	find := func(tx *Tx) (err error) {
		if due, err = errands.where(tx, `queue = ? ORDER BY due LIMIT ?`, queue, errandsAtOnce); len(due) == 0 {
			wait = longestRetry
			return err
		}
		// A timer stands still while the machine sleeps, so a long wait is taken in parts.
		wait = min(due[0].Due.Sub(tx.Now), longestRetry)
		due = slices.DeleteFunc(due, func(errand *Errand) bool { return errand.Due.After(tx.Now) })
		return nil
	}
	if !l.db.shared() {
		err = l.View(ctx, find)
		return due, wait, err
	}
	err = l.UpdateTask(ctx, housekeeping, func(tx *Tx) error {
		if err := find(tx); err != nil {
			return err
		}
		// Other replicas leave them alone until this attempt must have ended.
		for _, errand := range due {
			if err := tx.exec(`UPDATE errands SET due = ? WHERE id = ?`, tx.Now.Add(claimLasts), errand.ID); err != nil {
				return err
			}
		}
		return nil
	})
	return due, wait, err
}

func (tx *Tx) noteAttempt(errand *Errand, failure error) error {
	if failure == nil {
		return tx.exec(`DELETE FROM errands WHERE id = ?`, errand.ID)
	}
	if wait, ok := errors.AsType[Later](failure); ok {
		return tx.reschedule(errand, time.Duration(wait))
	}
	slog.WarnContext(tx.ctx, "delivery failed, and will be tried again", "queue", errand.Queue, "task", errand.Task, "error", failure)
	wait := min(firstRetry<<min(errand.Attempts, 16), longestRetry)
	if errand.Queue == WakeQueue || errand.Queue == parentQueue {
		wait = min(wait, longestWakeRetry)
	}
	errand.Attempts++
	return tx.reschedule(errand, wait)
}

// reschedule does not bring back an errand that another replica has delivered meanwhile.
func (tx *Tx) reschedule(errand *Errand, wait time.Duration) error {
	tx.changed = append(tx.changed, "queue/"+errand.Queue)
	return tx.exec(`UPDATE errands SET due = ?, attempts = ? WHERE id = ?`, tx.Now.Add(wait), errand.Attempts, errand.ID)
}
