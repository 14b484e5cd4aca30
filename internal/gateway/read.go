package gateway

import (
	"cmp"
	"context"

	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// read goes straight to the tool, with no workflow between.
func (r *request) read(ctx context.Context) (answer, error) {
	admitted := r.event(trail.CallAdmitted)
	admitted.Arguments = r.shown()
	if err := r.Ledger.Admit(ctx, admitted, guard(r.caller.Active).pass); err != nil {
		return answer{}, err
	}

	started := r.Ledger.Now()
	outcome, err := r.fetch(ctx)
	if err == nil && outcome.Fate == upstream.NotSent && !outcome.Hung {
		// The server may only have restarted since we last spoke.
		outcome, err = r.fetch(ctx)
	}
	if refusal.Final(err) {
		return r.deny(ctx, err)
	}
	finished := r.event(trail.CallFinished)
	finished.Started, finished.Ended, finished.Error = started, finished.Time, outcome.Problem
	if err != nil {
		finished.Error = "its credential could not be had"
	}
	if finished.Rows = outcome.Rows; outcome.Fate == upstream.Answered {
		finished.Bytes = int64(len(outcome.Result))
	}
	r.Log.Masks.Apply(&finished, r.arguments)
	r.Log.PostSoon(finished)
	if err != nil || ctx.Err() != nil {
		return answer{}, cmp.Or(err, ctx.Err())
	}

	// Without a record, a read that is slower than a token would be repeated by every launch.
	slow := !finished.Ended.Before(r.task.TokenExpires) && finished.Ended.Sub(started) >= r.Config.TokenTTL/3
	// Rows from the record would pass by the filters and grants that hold by then.
	if r.caller.Attached() || r.Config.IsLakeTool(r.name) || r.manifest(r.task).FreshReads && !slow {
		return answer{result: outcome.Result}, nil
	}
	memo := r.memo()
	memo.Reply, memo.Failed = outcome.Result, outcome.Problem != ""
	kept, err := r.Ledger.RememberRead(ctx, memo)
	return answerFrom(memo, kept), err
}

func (r *request) fetch(ctx context.Context) (upstream.Outcome, error) {
	if r.unreached != nil {
		return r.unreached.send(ctx, r.errand), nil
	}
	if r.Config.IsLakeTool(r.name) {
		return r.askLake(ctx, r.task, terms.Call{Tool: r.name, Arguments: r.arguments})
	}
	send, release, err := r.reach(ctx, r.task, r.entry)
	if err != nil {
		return upstream.Outcome{}, err
	}
	defer release()
	return send(ctx, r.errand), nil
}
