package ledger

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// viewLasts is how long a revocation waits for another replica's admission.
const viewLasts = time.Second

// Admit writes event to the trail if check passes, and returns once Kafka has it.
// If a revocation commits meanwhile, either Admit fails or the trail shows the event
// before the revocation's own.
func (l *Ledger) Admit(ctx context.Context, event trail.Event, check func(*Tx) error) error {
	if l.db.shared() {
		return l.admitAmongReplicas(ctx, event, check)
	}
	return l.admitAlone(ctx, event, check)
}

// admitAlone has only to queue the event, since every later one queues behind it.
func (l *Ledger) admitAlone(ctx context.Context, event trail.Event, check func(*Tx) error) error {
	for {
		var (
			earlier []outboxRow
			receipt *trail.Receipt
		)
		err := l.View(ctx, func(tx *Tx) (err error) {
			l.order.RLock()
			defer l.order.RUnlock()
			if err := check(tx); err != nil {
				return err
			}
			if earlier, err = l.unposted(tx, event.Task); err == nil && len(earlier) == 0 {
				receipt = l.log.Offer(event)
			}
			return err
		})
		if err != nil {
			return err
		}
		if receipt != nil {
			return receipt.Wait(ctx)
		}
		// These may hold a revocation, which must not overtake another admission under way.
		l.post(earlier)
	}
}

func (l *Ledger) admitAmongReplicas(ctx context.Context, event trail.Event, check func(*Tx) error) error {
	tx, err := l.begin(ctx, admitting, event.Task)
	if err != nil {
		return err
	}
	defer tx.release()
	if err := check(tx); err != nil {
		return err
	}
	earlier, err := l.unposted(tx, event.Task)
	if err != nil {
		return err
	}
	l.post(earlier)
	receipt := l.log.Offer(event)

	// Other replicas have queues of their own, so the locks are held until Kafka has it.
	brief, cancel := context.WithTimeout(ctx, viewLasts)
	defer cancel()
	// The commit fails if PostgreSQL has taken the locks away.
	if receipt.Wait(brief) == nil && tx.sql.Commit() == nil {
		return nil
	}
	tx.release()
	if err := receipt.Wait(ctx); err != nil {
		return err
	}
	if err = l.View(ctx, check); refusal.Final(err) && event.Type == trail.CallAdmitted {
		event.ID, event.Time, event.Type, event.Error = ident.New("evt"), l.Now(), trail.CallDenied, "denied before it was made: "+err.Error()
		l.log.Post(event)
	}
	return err
}
