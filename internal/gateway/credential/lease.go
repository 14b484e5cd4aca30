package credential

import (
	"context"
	"log/slog"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// A revocation that fails is tried again after 1 s, 2 s, 4 s and so on: for 8½ minutes in all.
const firstPause, lastPause = time.Second, 256 * time.Second

// A lease is a login, and its place in the trail.
type lease struct {
	*Broker
	*login
	need     identity.Need
	spiffeID string
	// handedOut is false if the login came to nothing.
	handedOut bool
}

func (b *Broker) leasesFrom(from *vault) source {
	return func(ctx context.Context, need identity.Need) (secret, error) {
		id, svid, err := b.Identity.SVIDFor(ctx, need, from.settings.Audience)
		if err != nil {
			return secret{}, err
		}
		if !b.countLease() {
			return secret{}, refusal.New(refusal.Unavailable, "behalf is stopping; try again")
		}
		l := &lease{Broker: b, need: need, spiffeID: id.String()}
		// The answer is awaited even if the caller leaves, since only it lets us revoke.
		if l.login, err = from.logIn(context.WithoutCancel(ctx), svid); err != nil {
			b.leases.Done()
			return secret{}, err
		}
		fields, err := l.take(ctx)
		if err != nil {
			l.giveBack()
			return secret{}, err
		}
		keep := context.AfterFunc(b.life, l.giveBack)
		return secret{fields: fields, alone: true, release: func() {
			if keep() {
				l.giveBack()
			}
		}}, nil
	}
}

func (b *Broker) countLease() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.life.Err() != nil {
		return false
	}
	b.leases.Add(1)
	return true
}

// Close revokes the secrets that are still out.
func (b *Broker) Close() {
	b.mu.Lock()
	b.end()
	b.mu.Unlock()
	b.leases.Wait()
}

// take hands out no secret before Kafka has its event.
func (l *lease) take(ctx context.Context) (map[string]string, error) {
	fields, err := l.read(context.WithoutCancel(ctx))
	if err != nil {
		return nil, err
	}
	leased := l.event(trail.SecretLeased)
	leased.Expires, l.handedOut = l.expires, true
	return fields, l.Ledger.Admit(ctx, leased, func(*ledger.Tx) error { return nil })
}

// giveBack waits for the first attempt only. A crash before it leaves the secret to expire.
func (l *lease) giveBack() {
	err := l.revoke(context.Background())
	if err == nil || refusal.Final(err) {
		l.conclude(err)
		return
	}
	go func() {
		for pause := firstPause; err != nil && !refusal.Final(err) && pause <= lastPause && l.life.Err() == nil; pause *= 2 {
			chore.Pause(l.life, pause)
			err = l.revoke(context.Background())
		}
		l.conclude(err)
	}()
}

func (l *lease) conclude(err error) {
	defer l.leases.Done()
	revoked := l.event(trail.SecretRevoked)
	switch {
	case err != nil && l.expired():
		revoked.Status = "expired"
	case err != nil:
		revoked.Status, revoked.Error, revoked.Expires = "failed", err.Error(), l.expires
		slog.Warn("cannot revoke a vault's token, which is left to expire", "server", l.server, "lease", l.lease, "expires", l.expires, "error", err)
	case l.lease != "" && !l.leaseGone:
		revoked.Status = "queued"
	default:
		revoked.Status = "revoked"
	}
	if l.handedOut {
		l.Log.Post(revoked)
	}
}

func (l *lease) event(eventType trail.Type) trail.Event {
	event := trail.New(eventType, l.Ledger.Now())
	if l.need.Call != nil {
		event = l.need.Call.Event(l.need.Task, eventType, event.Time)
	} else if l.need.Task != nil {
		event = l.need.Task.Event(eventType, event.Time)
	}
	// A lease's id is no credential: revoking or renewing it takes a token.
	event.Target, event.Text, event.Grant, event.SPIFFEID = l.server, l.settings.Path, l.lease, l.spiffeID
	return event
}
