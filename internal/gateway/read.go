package gateway

import (
	"context"

	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// read goes straight to the tool, and waits only for its one event.
func (r *request) read(ctx context.Context) (answer, error) {
	admitted := r.event(trail.CallAdmitted)
	admitted.Arguments = r.arguments
	if err := r.Ledger.Admit(ctx, admitted, guard(r.caller.Active).pass); err != nil {
		return answer{}, err
	}

	name, tool, _, _ := r.Config.Tool(r.entry.Tool)
	started := r.Ledger.Now()
	outcome := r.servers[name].Prepare(ctx)(ctx, tool, r.entry.ID, r.arguments)
	if outcome.Fate == upstream.NotSent {
		// The server may only have restarted since we last spoke.
		outcome = r.servers[name].Prepare(ctx)(ctx, tool, r.entry.ID, r.arguments)
	}
	finished := r.event(trail.CallFinished)
	finished.Started, finished.Ended, finished.Error = started, finished.Time, outcome.Problem
	r.Log.Post(finished)

	if finished.Ended.Before(r.task.TokenExpires) || finished.Ended.Sub(started) < r.Config.TokenTTL/3 {
		return answer{result: outcome.Result}, nil
	}
	// The agent can do nothing more with this token. Without a record, a read that
	// is slower than a token would be repeated by every launch. A quick one gets no
	// record, which would pass for progress.
	err := r.enter(ctx, r.caller.Current, func(tx *ledger.Tx, _ *ledger.Task) error { return tx.Finish(r.entry, outcome.Result) })
	return answer{result: outcome.Result, recorded: true}, err
}
