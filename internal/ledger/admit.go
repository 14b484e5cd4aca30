package ledger

import (
	"context"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// viewLasts is how long a revocation waits for another replica's admission.
const viewLasts = time.Second

// An admission is an event on its way to the trail.
type admission struct {
	reading
	event   trail.Event
	receipt *trail.Receipt
	// stale means that the check has to be made again once Kafka has the event.
	stale bool
}

// Admit writes event to the trail if check passes, and returns once Kafka has it.
// If a revocation commits meanwhile, either Admit fails or the trail shows the event
// before the revocation's own. The checks of one task share a transaction, as in [Ledger.ViewCall].
func (l *Ledger) Admit(ctx context.Context, event trail.Event, check func(*Tx) error) error {
	own := &admission{event: event, reading: reading{err: errAbandoned, read: func(tx *Tx) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return check(tx)
	}}}
	admit := l.admitAlone
	if l.db.shared() {
		admit = l.admitAmongReplicas
	}
	l.admissions.join(event.Task, own, func(all []*admission) {
		if err := admit(context.WithoutCancel(ctx), event.Task, all); err != nil {
			for _, a := range all {
				a.err = err
			}
		}
	})
	if own.receipt == nil {
		return own.err
	}
	if err := own.receipt.Wait(ctx); err != nil || !own.stale {
		return err
	}
	err := l.View(ctx, check)
	if refusal.Final(err) && event.Type == trail.CallAdmitted {
		event.ID, event.Time, event.Type, event.Error = ident.New("evt"), l.Now(), trail.CallDenied, "denied before it was made: "+err.Error()
		l.log.Post(event)
	}
	return err
}

// passing makes the checks, and returns the admissions that pass.
func passing(tx *Tx, all []*admission) (passed []*admission) {
	tx.loaded = loaded{}
	for _, a := range all {
		if err := a.read(tx); err != nil {
			a.err = err
		} else {
			passed = append(passed, a)
		}
	}
	return passed
}

func (l *Ledger) offer(passed []*admission) {
	for _, a := range passed {
		a.stale, a.receipt = l.db.shared(), l.log.Offer(a.event)
	}
}

// admitAlone has only to queue the events, since every later one queues behind them.
func (l *Ledger) admitAlone(ctx context.Context, task string, all []*admission) error {
	for {
		var earlier []outboxRow
		err := l.View(ctx, func(tx *Tx) (err error) {
			l.order.RLock()
			defer l.order.RUnlock()
			if earlier, err = l.unposted(tx, task); err == nil && len(earlier) == 0 {
				l.offer(passing(tx, all))
			}
			return err
		})
		if err != nil || len(earlier) == 0 {
			return err
		}
		// These may hold a revocation, which must not overtake another admission under way.
		l.post(earlier)
	}
}

func (l *Ledger) admitAmongReplicas(ctx context.Context, task string, all []*admission) error {
	tx, err := l.begin(ctx, admitting, task)
	if err != nil {
		return err
	}
	defer tx.release()
	offered := passing(tx, all)
	// This fails if the checks took so long that PostgreSQL has taken the locks away.
	earlier, err := l.unposted(tx, task)
	if err != nil {
		return err
	}
	l.post(earlier)
	l.offer(offered)

	// Other replicas have queues of their own, so the locks are held until Kafka has the events.
	brief, cancel := context.WithTimeout(ctx, viewLasts)
	defer cancel()
	late := slices.ContainsFunc(offered, func(a *admission) bool { return a.receipt.Wait(brief) != nil })
	// The commit fails if PostgreSQL has taken the locks away.
	stale := late || tx.sql.Commit() != nil
	for _, a := range offered {
		a.stale = stale
	}
	return nil
}
