package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/upstream"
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
		e.arguments, err = tx.Load(e.entry.Arguments)
		return err
	})
}

func (e *effect) attempt(ctx context.Context) error {
	if e.entry.State == ledger.Dispatched && !e.repeatable() {
		return e.ifUnchanged(ctx, func(tx *ledger.Tx) error { return e.hold(tx, "behalf stopped while the tool had the call") })
	}
	if e.entry.State != ledger.Ready && e.entry.State != ledger.Dispatched {
		return nil
	}
	send, err := e.dispatch(ctx)
	switch {
	case err == nil:
		// From here the outcome must be recorded, whoever has stopped waiting for it.
		ctx = context.WithoutCancel(ctx)
		started := e.Ledger.Now()
		return e.conclude(ctx, started, send(ctx))
	case errors.Is(err, errNotDue):
		return nil
	case refusal.Final(err):
		return e.ifUnchanged(ctx, func(tx *ledger.Tx) error {
			if e.entry.State == ledger.Dispatched {
				return e.hold(tx, "its answer was lost, and it may not be repeated: "+err.Error())
			}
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

// dispatch checks the call once more, puts it on the record and marks it as sent.
// A crash before its last commit leaves the call ready; one after, dispatched.
func (e *effect) dispatch(ctx context.Context) (send func(context.Context) upstream.Outcome, err error) {
	name, tool, _, listed := e.Config.Tool(e.entry.Tool)
	if !listed {
		return nil, refusal.New(refusal.Forbidden, "the tool is no longer listed")
	}
	call := e.servers[name].Prepare(ctx)
	if e.entry.Approval != "" {
		if e.capability, err = e.Identity.Redeem(ctx, e.entry.Approval); err != nil {
			return nil, err
		}
	}
	var question policy.Input
	check := func(tx *ledger.Tx) (err error) {
		question, err = e.check(tx)
		return err
	}
	if err := e.Ledger.View(ctx, check); err != nil {
		return nil, err
	}
	if err := e.Identity.Ask(ctx, question); err != nil {
		return nil, err
	}
	admitted := e.event(trail.CallAdmitted)
	admitted.Arguments = e.arguments
	if err := e.Ledger.Admit(ctx, admitted, check); err != nil {
		return nil, err
	}
	dispatched := *e.entry
	dispatched.State, dispatched.Attempts = ledger.Dispatched, e.entry.Attempts+1
	err = e.Ledger.UpdateTask(ctx, e.task.ID, func(tx *ledger.Tx) error {
		if err := check(tx); err != nil {
			return err
		}
		if e.entry.Approval != "" {
			if err := e.Identity.Spend(tx, e.capability, e.entry); err != nil {
				return err
			}
		}
		return tx.PutCall(&dispatched)
	})
	if err != nil {
		return nil, err
	}
	e.entry = &dispatched
	return func(ctx context.Context) upstream.Outcome { return call(ctx, tool, e.entry.ID, e.arguments) }, nil
}

// check says whether the ledger, as it is in tx, lets the call go out.
func (e *effect) check(tx *ledger.Tx) (policy.Input, error) {
	if err := e.checkUnchanged(tx); err != nil {
		return policy.Input{}, err
	}
	task, err := tx.Task(e.task.ID)
	if err != nil {
		return policy.Input{}, err
	}
	if task.Outcome != "" {
		return policy.Input{}, refusal.New(refusal.Forbidden, "the task has ended as %s", task.Outcome)
	}
	// An approval belongs to the task, but any other call only to the launch that made it.
	if e.entry.State == ledger.Ready && e.entry.Approval == "" && e.entry.Epoch != task.Epoch {
		return policy.Input{}, errNotDue
	}
	token, err := tx.Token(e.entry.TokenID)
	if err != nil {
		return policy.Input{}, err
	}
	if token.Revoked {
		return policy.Input{}, refusal.New(refusal.Forbidden, "the token that asked for it was revoked")
	}
	question, err := e.Identity.Question(tx, task, e.entry.Tool, e.arguments, e.capability.Approver)
	if err == nil && question.Approver != nil && e.entry.Approval == "" {
		return policy.Input{}, refusal.New(refusal.Forbidden, "the tool now needs approval; call it again")
	}
	return question, err
}

func (e *effect) checkUnchanged(tx *ledger.Tx) error {
	stored, err := tx.Call(e.entry.ID)
	if err == nil && *stored != *e.entry {
		return errNotDue
	}
	return err
}

func (e *effect) ifUnchanged(ctx context.Context, change func(*ledger.Tx) error) error {
	err := e.Ledger.UpdateTask(ctx, e.task.ID, func(tx *ledger.Tx) error {
		if err := e.checkUnchanged(tx); err != nil {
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
	event.CapabilityID, event.Approver, event.PolicyVersion = e.capability.ID, e.capability.Approver, e.PolicyVersion
	return event
}

// hold leaves the call for a person to resolve.
func (e *effect) hold(tx *ledger.Tx, why string) error {
	event := e.event(trail.OutcomeUnknown)
	event.Error = why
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
