// Package runner is behalf's code beside the agent. It holds the launch's key and
// token, and offers the agent a local API that needs neither.
package runner

import (
	"cmp"
	"context"
	"net/http"
	"sync"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// Runner serves one launch.
type Runner struct {
	link      *link
	book      *book
	allowance allowance
	backoff   backoff
	pending   wire.Pending
	// over is closed once the launch has ended and the requests then under way are answered.
	over chan struct{}
	// life ends with Close, and takes along the connections to hosts, which no HTTP server tracks.
	life   context.Context
	close  func()
	egress bool

	mu       sync.Mutex
	reason   string
	underWay int
	outage   bool
	// cut is the end of the launch, if only a connection to a host has met it.
	cut string
	// halted is set when the runner itself refuses the agent, and lost when it
	// refuses even a suspension.
	halted, lost bool
}

// Start makes the launch's key pair, and gets its SVID and its token.
func Start(ctx context.Context, ticket Ticket) (*Runner, error) {
	link, err := connect(ctx, ticket)
	if err != nil {
		return nil, err
	}
	var place wire.Place
	if err := link.exchange(ctx, http.MethodGet, wire.PlacePath, nil, &place); err != nil {
		link.close()
		return nil, err
	}
	r := &Runner{link: link, book: newBook(place), allowance: newAllowance(), over: make(chan struct{})}
	r.backoff.tools, r.backoff.count = map[string]*strain{}, ticket.CountRefusal
	r.life, r.close = context.WithCancel(context.Background())
	return r, nil
}

// Close ends the connections to the gateway.
func (r *Runner) Close() {
	r.close()
	r.link.close()
}

// report says why the launch ended, if it has, and whether behalf got in its way.
func (r *Runner) report() (reason string, outage bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return cmp.Or(r.reason, r.cut), r.outage
}

// halt ends the launch through no fault of the agent's. Unless lost, it may still suspend.
func (r *Runner) halt(lost bool) {
	r.mu.Lock()
	r.halted, r.outage, r.lost = true, true, r.lost || lost
	r.mu.Unlock()
	r.end(string(refusal.Waiting))
}

// end keeps the first reason that it is given.
func (r *Runner) end(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reason != "" {
		return
	}
	if r.reason = reason; r.underWay == 0 {
		close(r.over)
	}
}

func (r *Runner) admit(suspension bool) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.lost || r.halted && !suspension {
		return errHalted
	}
	return nil
}

// hold keeps the launch open while the gateway has a request. Only those from before
// the end do so, or an agent could live for ever by asking.
func (r *Runner) hold() (release func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.reason != "" {
		return func() {}
	}
	r.underWay++
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.underWay--; r.underWay == 0 && r.reason != "" {
			close(r.over)
		}
	}
}

var errHalted = refusal.New(refusal.Waiting, "behalf is interrupted, and will launch the agent again; exit")

// note draws the consequences of a refusal, and returns what to tell the agent.
func (r *Runner) note(err error) error {
	switch code := refusal.CodeOf(err); code {
	case refusal.TokenExpired, refusal.Revoked, refusal.ApprovalPending, refusal.Waiting:
		r.end(string(code))
	case refusal.Unauthenticated:
		r.halt(false)
		return errHalted
	case refusal.Unavailable, refusal.InDoubt:
		r.noteOutage()
		return refusal.New(refusal.Unavailable, "%v", err)
	}
	return err
}

func (r *Runner) noteOutage() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.outage = true
}

// noteCut keeps an agent's exit after a cut from counting as a crash, or as a result. It starts
// no grace, since the agent has not been told to suspend.
func (r *Runner) noteCut(reason string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cut = reason
}

func (r *Runner) isLost() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lost
}
