package push

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// burst is how many messages a rested recipient gets before the pace holds.
	burst = 3
	// gap is the least time between two messages. Slack takes one a second.
	gap = time.Second
	// maxAlerts is how many one message stands for. The rest go into the next.
	maxAlerts = 2000
)

// A batch is what a recipient has yet to hear.
type batch struct {
	to     *ledger.Recipient
	alerts []*ledger.Alert
	// items leave out the requests that have closed, or are no longer the recipient's.
	items []item
}

// deliver makes one attempt at a recipient's next message. A crash before it is noted
// leaves the alerts, which are then told again.
func (p *Pusher) deliver(ctx context.Context, errand ledger.Errand) error {
	var b batch
	err := p.parts.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		b, err = p.gather(tx, errand.Recipient())
		return err
	})
	if err != nil {
		return err
	}
	if len(b.items) == 0 {
		return p.parts.Ledger.UpdateRecipients(ctx, func(tx *ledger.Tx) error { return tx.ClearAlerts(errand, b.alerts) })
	}
	failed := p.send(ctx, b.to, compose(b.items, p.parts.Ledger.Now()))
	if failed != nil && errors.Is(ctx.Err(), context.Canceled) {
		return failed
	}
	again := failed != nil && !failed.final
	err = p.parts.Ledger.UpdateRecipients(context.WithoutCancel(ctx), func(tx *ledger.Tx) error {
		if err := p.note(tx, b.to.ID, failed, true); err != nil || again {
			return err
		}
		return tx.ClearAlerts(errand, b.alerts)
	})
	switch {
	case err != nil || failed == nil:
		return err
	case failed.final:
		slog.WarnContext(ctx, "a push was refused, and will not be tried again", "recipient", b.to.ID, "error", failed)
		return nil
	case failed.retryAfter > 0:
		slog.WarnContext(ctx, "a push is put off, as its service asks", "recipient", b.to.ID, "for", failed.retryAfter, "error", failed)
		return ledger.Later(max(failed.retryAfter, gap))
	default:
		return failed
	}
}

// gather answers ledger.Later while the recipient is to be left in peace.
func (p *Pusher) gather(tx *ledger.Tx, id string) (b batch, err error) {
	if b.to, err = recipient(tx, id); err != nil {
		return b, err
	}
	if b.to != nil && b.to.Due.After(tx.Now) {
		return b, ledger.Later(b.to.Due.Sub(tx.Now))
	}
	if b.alerts, err = tx.Alerts(id, maxAlerts); err != nil || b.to == nil {
		return b, err
	}
	for _, alert := range b.alerts {
		r, err := p.open(tx, alert.Request)
		concerned := r != nil
		if concerned {
			concerned, err = p.concerns(tx, b.to, r)
		}
		if err != nil {
			return b, err
		}
		if concerned {
			b.items = append(b.items, item{r, alert.Occasion})
		}
	}
	return b, nil
}

// recipient returns nil for a device that was removed. A channel has no row before its first message.
func recipient(tx *ledger.Tx, id string) (*ledger.Recipient, error) {
	stored, err := tx.Recipient(id)
	switch {
	case !ledger.IsNotFound(err):
		return stored, err
	case strings.HasPrefix(id, channelPrefix):
		return &ledger.Recipient{ID: id, Created: tx.Now}, nil
	default:
		return nil, nil
	}
}

func (p *Pusher) send(ctx context.Context, to *ledger.Recipient, m message) *failure {
	if name, isChannel := strings.CutPrefix(to.ID, channelPrefix); isChannel {
		return p.sendToChannel(ctx, name, m)
	}
	return p.sendToDevice(ctx, to, m)
}

// note stores how an attempt went. A test is not paced, so that it never delays a request.
func (p *Pusher) note(tx *ledger.Tx, id string, failed *failure, paced bool) error {
	to, err := recipient(tx, id)
	if to == nil {
		return err
	}
	to.Tried, to.Problem = tx.Now, ""
	switch {
	case failed != nil && failed.gone && to.Person != "":
		return tx.DropDevice(to, trail.Actor{Via: "its push service"}, failed.problem)
	case failed != nil:
		to.Problem, to.Due = failed.problem, later(to.Due, tx.Now.Add(failed.retryAfter))
	case paced:
		to.Rested, to.Due = rest(to.Rested, tx.Now, p.parts.Settings.Pace)
	}
	return tx.PutRecipient(to)
}

// rest charges one message to a bucket that holds burst, and gains one each pace.
func rest(rested, now time.Time, pace time.Duration) (full, next time.Time) {
	full = later(rested, now).Add(pace)
	return full, later(now.Add(gap), full.Add(-(burst-1)*pace))
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
