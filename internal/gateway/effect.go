package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

// How often a call that is safe to repeat is tried. An approved call gets more,
// since no agent is kept waiting and failing it would waste a person's decision.
const (
	maxAttempts         = 4
	maxApprovedAttempts = 12
)

// errNotDue means that the entry is not, or no longer, one to dispatch.
var errNotDue = errors.New("the call is not due")

// Execute makes one attempt at a call in the ledger, and returns the call's state.
// Anyone who can write to Temporal can ask for this, so it trusts only the ledger.
// After an error that is not final, it should be called again.
func (g *Gateway) Execute(ctx context.Context, task string, call step.Call) (ledger.CallState, error) {
	// A retry joins an attempt that is still running here, rather than presume it lost.
	state, err, _ := g.executing.Do(task+" "+call.ID+" "+call.Tool, func() (any, error) {
		e := &effect{Gateway: g}
		if err := e.load(ctx, task, call); err != nil {
			return ledger.CallState(""), err
		}
		if e.task.Attached() {
			return ledger.CallState(""), refusal.New(refusal.NotFound, "this task has no workflow")
		}
		err := e.attempt(ctx)
		return e.entry.State, err
	})
	return state.(ledger.CallState), err
}

// An effect is one attempt at a call in the ledger.
type effect struct {
	*Gateway
	task       *ledger.Task
	entry      *ledger.Call
	arguments  json.RawMessage
	capability identity.Capability
	decision   policy.Decision
	// stopped is why the call could not go out when it was loaded, if it could not.
	stopped error
}

func (e *effect) load(ctx context.Context, task string, call step.Call) error {
	return e.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		if e.entry, err = tx.Call(call.ID); err != nil {
			return err
		}
		if e.entry.Task != task || e.entry.Tool != call.Tool {
			return refusal.New(refusal.NotFound, "this task has no such call")
		}
		if e.task, err = tx.Task(task); err != nil {
			return err
		}
		if e.arguments, err = tx.Load(e.entry.Arguments); err != nil {
			return err
		}
		_, e.stopped = e.stands(tx)
		return nil
	})
}

func (e *effect) attempt(ctx context.Context) error {
	if e.entry.State == ledger.Dispatched && !e.repeatable() {
		return e.ifUnchanged(ctx, func(tx *ledger.Tx) error { return e.hold(tx, "behalf stopped while the tool had the call") })
	}
	if e.entry.State != ledger.Ready && e.entry.State != ledger.Dispatched {
		return nil
	}
	send, release, err := e.prepare(ctx)
	if err == nil {
		defer release()
		err = e.dispatch(ctx)
	}
	switch {
	case err == nil:
		// From here the outcome must be recorded, whoever has stopped waiting for it.
		ctx = context.WithoutCancel(ctx)
		started := e.Ledger.Now()
		return e.conclude(ctx, started, send(ctx, e.errand()))
	case errors.Is(err, errNotDue):
		return nil
	case refusal.Final(err):
		return e.ifUnchanged(ctx, func(tx *ledger.Tx) error {
			if e.entry.State == ledger.Dispatched {
				return e.hold(tx, "its answer was lost, and it may not be repeated: "+err.Error())
			}
			defer tx.DecidedBy(e.decision.Version)
			return tx.Deny(e.task, e.entry, "denied: "+err.Error())
		})
	case e.entry.State == ledger.Ready && e.entry.Approval == "":
		// The agent is told to try again, so the call must not go ahead behind its back.
		slog.WarnContext(ctx, "cannot dispatch a call", "task", e.task.ID, "error", err)
		return nil
	default:
		return err
	}
}

// repeatable needs the settings to agree both as they were and as they are.
func (e *effect) repeatable() bool {
	_, _, tool, listed := e.Config.Tool(e.entry.Tool)
	return listed && tool.Effect != config.Write && e.entry.Effect != config.Write
}

func (e *effect) errand() errand {
	sent := errand{arguments: e.arguments}
	if waiting, ok := e.listeners.Load(e.entry.ID); ok {
		// Of the params, an effect takes only the wish for progress and log messages.
		sent.params, sent.notify = waiting.(*request).params, waiting.(*request).notify
	}
	return sent
}

// checkUnchanged also fails while the agent is held, since the workflow may have asked before that.
func (e *effect) checkUnchanged(tx *ledger.Tx) error {
	if held, err := tx.WaitsForAgent(e.task); held || err != nil {
		return cmp.Or(err, errNotDue)
	}
	return e.checkEntry(tx)
}

func (e *effect) checkEntry(tx *ledger.Tx) error {
	stored, err := tx.Call(e.entry.ID)
	if err == nil && *stored != *e.entry {
		return errNotDue
	}
	return err
}

func (e *effect) ifUnchanged(ctx context.Context, change func(*ledger.Tx) error) error {
	err := e.Ledger.UpdateTask(ctx, e.task.ID, func(tx *ledger.Tx) error {
		if err := e.checkEntry(tx); err != nil {
			return err
		}
		return change(tx)
	})
	if errors.Is(err, errNotDue) {
		return nil
	}
	return err
}

func (e *effect) event(eventType trail.Type) trail.Event {
	event := e.entry.Event(e.task, eventType, e.Ledger.Now())
	event.CapabilityID, event.Approver, event.PolicyVersion = e.capability.ID, e.capability.Approver, cmp.Or(e.decision.Version, e.Identity.PolicyVersion())
	event.SQL = lake.SQLOf(e.entry.Tool, e.arguments)
	return event
}

// hold leaves the call for a person to resolve.
func (e *effect) hold(tx *ledger.Tx, why string) error {
	event := e.event(trail.OutcomeUnknown)
	event.Error = why
	e.Log.Masks.Apply(&event, e.arguments)
	tx.Record(event)
	e.entry.State = ledger.Unknown
	if err := tx.PutCall(e.entry); err != nil {
		return err
	}
	// The agent may have stopped waiting for this call, and must not go on without it.
	task, err := tx.Task(e.task.ID)
	if err != nil || task.TokenID == "" || task.Ending != "" {
		return err
	}
	task.Ending = refusal.Waiting
	return tx.PutTask(task)
}
