package gateway

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// An answer exists only in memory until the ledger takes it, so an outage of the
// ledger is waited out for this long.
const (
	keepAnswerFor = 5 * time.Minute
	ledgerRetry   = 250 * time.Millisecond
)

// conclude records how an attempt went, and returns an error if another is due.
func (e *effect) conclude(ctx context.Context, started time.Time, outcome upstream.Outcome) error {
	finished := e.event(trail.CallFinished)
	finished.Started, finished.Ended, finished.Error = started, finished.Time, outcome.Problem
	for giveUp := time.Now().Add(keepAnswerFor); ; time.Sleep(ledgerRetry) {
		err := e.Ledger.UpdateTask(ctx, e.task.ID, func(tx *ledger.Tx) error { return e.record(tx, finished, outcome) })
		if err == nil {
			break
		}
		if time.Now().After(giveUp) {
			return err
		}
	}
	if e.entry.State == ledger.Ready || e.entry.State == ledger.Dispatched {
		return refusal.New(refusal.Unavailable, "%s", outcome.Problem)
	}
	return nil
}

func (e *effect) record(tx *ledger.Tx, finished trail.Event, outcome upstream.Outcome) error {
	stored, err := tx.Call(e.entry.ID)
	if err != nil {
		return err
	}
	e.entry = stored
	attempts := maxAttempts
	if stored.Approval != "" {
		attempts = maxApprovedAttempts
	}
	if outcome.Fate == upstream.Lost && !e.repeatable() {
		if stored.State != ledger.Dispatched {
			return nil
		}
		return e.hold(tx, outcome.Problem)
	}
	if outcome.Fate == upstream.Answered {
		finished.Result, finished.Bytes = outcome.Result, int64(len(outcome.Result))
	}
	finished.Rows = outcome.Rows
	e.Log.Masks.Apply(&finished, e.arguments)
	tx.Record(finished)
	switch {
	case stored.State == ledger.Finished:
		return nil
	case stored.State != ledger.Dispatched:
		// It was given up for lost, and the task may be waiting on it.
		if err := tx.Send(ledger.WakeQueue, stored.Task, ""); err != nil {
			return err
		}
		return tx.Finish(stored, outcome.Result)
	case outcome.Fate == upstream.Answered || stored.Attempts >= attempts:
		return tx.Finish(stored, outcome.Result)
	case outcome.Fate == upstream.NotSent:
		stored.State = ledger.Ready
	}
	return tx.PutCall(stored)
}

// Finding is what a person has found out about a call whose outcome was unknown.
type Finding string

const (
	// Happened gives the agent a success.
	Happened Finding = "happened"
	// Retry says that the call did not happen, and lets it go out again.
	Retry Finding = "retry"
	// Fail gives the agent an error, and the call is not made again.
	Fail Finding = "fail"
)

// A Resolution settles a call whose outcome is unknown.
type Resolution struct {
	// Call may be empty if the task has only one such call.
	Call    string  `json:"call"`
	Finding Finding `json:"finding"`
	// Note goes to the trail, and is the text of the agent's result.
	Note string `json:"note"`
}

// Resolve records a resolution and wakes the task.
func (g *Gateway) Resolve(ctx context.Context, actor trail.Actor, id string, resolution Resolution) error {
	if !slices.Contains([]Finding{Happened, Retry, Fail}, resolution.Finding) {
		return refusal.New(refusal.Invalid, "the finding must be %s, %s or %s", Happened, Retry, Fail)
	}
	owned := func(tx *ledger.Tx) (*ledger.Task, error) { return tx.OwnedTask(actor, id) }
	return g.update(ctx, id, owned, func(tx *ledger.Tx, task *ledger.Task) error {
		call, err := unknownCall(tx, task, resolution.Call)
		if err != nil {
			return err
		}
		event := call.Event(task, trail.OutcomeResolved, tx.Now)
		event.Actor, event.Decision, event.Comment = actor, string(resolution.Finding), resolution.Note
		tx.Record(event)
		if err := tx.Send(ledger.WakeQueue, task.ID, ""); err != nil {
			return err
		}
		if resolution.Finding != Retry {
			return tx.Finish(call, resolution.result(actor))
		}
		call.State, call.Attempts = ledger.Ready, 0
		return tx.PutCall(call)
	})
}

func unknownCall(tx *ledger.Tx, task *ledger.Task, id string) (*ledger.Call, error) {
	calls, err := tx.UnsettledCalls(task.ID)
	calls = slices.DeleteFunc(calls, func(call *ledger.Call) bool {
		return call.State != ledger.Unknown || id != "" && call.ID != id
	})
	switch {
	case err != nil:
		return nil, err
	case len(calls) == 0:
		return nil, refusal.New(refusal.Conflict, "the task has no such call with an unknown outcome; see `behalf task show %s`", task.ID)
	case len(calls) > 1:
		return nil, refusal.New(refusal.Conflict, "%d calls have an unknown outcome: name one with --call; see `behalf task show %s`", len(calls), task.ID)
	}
	return calls[0], nil
}

func (r Resolution) result(actor trail.Actor) json.RawMessage {
	switch {
	case r.Finding == Happened && r.Note != "":
		return wire.TextResult(r.Note)
	case r.Finding == Happened:
		return wire.TextResult("the tool's answer was lost; " + actor.Name() + " confirmed that the call happened")
	case r.Note != "":
		return wire.ErrorResult(r.Note)
	default:
		return wire.ErrorResult("the tool's answer was lost; " + actor.Name() + " marked the call as failed")
	}
}
