package gateway

import (
	"context"
	"sync"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// Nothing tells of an expiry, and word from another replica may be lost.
	recheckEvery = 500 * time.Millisecond
	// recheckWithin is how long connections live on while the ledger does not answer.
	recheckWithin = 3 * time.Second
)

var errUnchecked = refusal.New(refusal.Unavailable, "the ledger could not say whether the launch still stands")

// tethers has one for each launch with connections at this replica, by the id of its token.
type tethers struct {
	mu  sync.Mutex
	all map[string]*tether
}

// A tether ends when its launch does, or its last connection.
type tether struct {
	ctx         context.Context
	cut         context.CancelCauseFunc
	connections int
}

// tether returns a context for one more connection. It ends with the launch, and its cause is then the refusal.
func (g *Gateway) tether(ctx context.Context, caller identity.Caller, token string) (_ context.Context, release func(), err error) {
	g.tethers.mu.Lock()
	defer g.tethers.mu.Unlock()
	t := g.tethers.all[token]
	if t == nil || t.ctx.Err() != nil {
		t = &tether{}
		t.ctx, t.cut = context.WithCancelCause(context.Background())
		g.tethers.all[token] = t
		go g.holdTether(t, caller)
	}
	if t.connections == wire.MaxConnections {
		return nil, nil, wire.ErrTooManyConnections
	}
	t.connections++
	ctx, end := context.WithCancelCause(ctx)
	detach := context.AfterFunc(t.ctx, func() { end(context.Cause(t.ctx)) })
	return ctx, func() {
		detach()
		end(nil)
		g.tethers.mu.Lock()
		defer g.tethers.mu.Unlock()
		if t.connections--; t.connections > 0 {
			return
		}
		if t.cut(nil); g.tethers.all[token] == t {
			delete(g.tethers.all, token)
		}
	}, nil
}

func (g *Gateway) holdTether(t *tether, caller identity.Caller) {
	changed, stop := g.Ledger.Watch(caller.Task())
	defer stop()
	lapse := time.AfterFunc(recheckWithin, func() { t.cut(errUnchecked) })
	defer lapse.Stop()
	for {
		select {
		case <-changed:
		case <-time.After(recheckEvery):
		case <-t.ctx.Done():
			return
		}
		if _, err := g.task(t.ctx, caller.Active); err == nil {
			lapse.Reset(recheckWithin)
		} else if refusal.Final(err) {
			t.cut(err)
		}
	}
}
