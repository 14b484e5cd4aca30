// Package push tells approvers of requests through ntfy, Slack and Web Push. A message has a
// short summary and a link, and neither shows nor grants anything by itself.
//
// An announcement becomes an alert for each recipient whom it concerns. A recipient's alerts
// wait in the ledger for its next message, which takes all of them at once.
package push

import (
	"context"
	"net/http"
	"sync"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/outbound"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail"
)

// Parts are what a Pusher works with.
type Parts struct {
	Settings config.Push
	// URL is where links lead.
	URL      string
	Ledger   *ledger.Ledger
	Identity *identity.Server
	Ring     seal.Ring
	// CheckDecides refuses someone who could not decide an approval on the page that a link opens.
	CheckDecides func(*ledger.Tx, trail.Actor, *ledger.Approval) error
}

// Pusher sends the messages, and keeps people's devices.
type Pusher struct {
	parts  Parts
	client http.Client
}

// New returns a pusher, which sends nothing until it is run.
func New(parts Parts) *Pusher {
	p := &Pusher{parts: parts, client: *outbound.Default}
	// A redirect is an answer like any other that no retry can cure.
	p.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return p
}

// Run pushes until ctx ends.
func (p *Pusher) Run(ctx context.Context) {
	var spreading sync.WaitGroup
	spreading.Go(func() { p.parts.Ledger.Deliver(ctx, ledger.AnnounceQueue, p.spread) })
	for channel := range p.parts.Settings.Channels {
		spreading.Go(func() { p.tellAnomalies(ctx, channel) })
	}
	p.parts.Ledger.DeliverAlerts(ctx, p.deliver)
	spreading.Wait()
}
