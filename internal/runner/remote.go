package runner

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// lease is how long an agent lives on while its runner cannot tell whether it may.
	lease      = 30 * time.Second
	askAgainIn = 250 * time.Millisecond
	// Cloud Run kills a container 10 s after it says stop. The rest of that is for the report.
	suspendWithin = 7 * time.Second
)

// Attend is Supervise for a runner outside the server, which takes its orders from
// the gateway and reports to it. The end of stop asks the agent to suspend. The error
// says that the gateway may not know how the launch went.
func (r *Runner) Attend(stop context.Context, program Program) (wire.Exit, error) {
	var orders wire.Orders
	if err := r.insist(stop, http.MethodGet, wire.OrdersPath, nil, &orders); err != nil {
		return wire.Exit{}, fmt.Errorf("ask for the launch's orders: %w", err)
	}
	r.egress = orders.Egress
	life, kill := context.WithCancel(context.WithoutCancel(stop))
	defer kill()
	defer context.AfterFunc(stop, func() { time.AfterFunc(suspendWithin, kill) })()
	go r.obey(life, orders, kill)
	exit := r.Supervise(life, orders.Limit, stop.Done(), program)

	if exit.Reason == wire.Completed && exit.Result == nil {
		return exit, nil
	}
	if stop.Err() != nil && exit.Result == nil {
		// It may be the job's timeout, which an agent that hangs would meet again and again.
		exit.Blameless, exit.Detail = false, strings.TrimSuffix("the container was told to stop: "+exit.Detail, ": ")
	}
	exit.Detail = strings.ToValidUTF8(exit.Detail[:min(len(exit.Detail), wire.DetailLimit.Bytes)], "")
	// A launch that has been shut out, be it by this very report, has nothing more to say.
	if err := r.insist(context.WithoutCancel(stop), http.MethodPost, wire.ExitPath, exit, &struct{}{}); err != nil && refusal.CodeOf(err) != refusal.Revoked {
		return exit, fmt.Errorf("report the exit: %w", err)
	}
	return exit, nil
}

// HasEgress tells the Program given to Attend whether the manifest lists hosts.
func (r *Runner) HasEgress() bool { return r.egress }

// obey follows the gateway's orders, until ctx ends or it has to kill the agent.
func (r *Runner) obey(ctx context.Context, orders wire.Orders, kill func()) {
	defer kill()
	for {
		switch {
		case orders.Completed:
			r.end(wire.Completed)
			<-ctx.Done()
			return
		case orders.Drain:
			r.halt(false)
			// From now on the gateway answers at once.
			chore.Pause(ctx, askAgainIn)
		}
		orders = wire.Orders{}
		if r.insist(ctx, http.MethodGet, wire.WatchPath, nil, &orders) != nil {
			return
		}
	}
}

// insist repeats a request during an outage, for as long as the lease lasts.
func (r *Runner) insist(ctx context.Context, method, path string, request, response any) error {
	ctx, cancel := context.WithTimeout(ctx, lease)
	defer cancel()
	for {
		// A connection can die without a word.
		attempt, giveUp := context.WithTimeout(ctx, 2*wire.WatchFor)
		err := r.link.exchange(attempt, method, path, request, response)
		giveUp()
		if err == nil || refusal.Final(err) {
			return err
		}
		if !chore.Pause(ctx, askAgainIn) {
			return err
		}
	}
}
