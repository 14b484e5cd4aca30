package gateway

import (
	"context"

	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// prepare does what may take long. It gets no credential for a call that the ledger has stopped.
func (e *effect) prepare(ctx context.Context) (send func(context.Context, errand) upstream.Outcome, release func(), err error) {
	if _, _, _, listed := e.Config.Tool(e.entry.Tool); !listed {
		return nil, nil, refusal.New(refusal.Forbidden, "the tool is no longer listed")
	}
	if err = e.stopped; err == nil {
		err = e.vet(ctx, e.task, e.entry.Tool, "", e.arguments)
	}
	if down := asUnreached(err); down != nil {
		return down.send, func() {}, nil
	}
	if err != nil {
		return nil, nil, err
	}
	return e.reach(ctx, e.task, e.entry)
}

// dispatch checks the call once more, puts it on the record and marks it as sent.
// A crash before its last commit leaves the call ready; one after, dispatched.
func (e *effect) dispatch(ctx context.Context) (err error) {
	if e.entry.Approval != "" {
		if e.capability, err = e.Identity.Redeem(ctx, e.entry.Approval); err != nil {
			return err
		}
	}
	var question policy.Input
	check := func(tx *ledger.Tx) (err error) {
		question, err = e.check(tx)
		return err
	}
	if err := e.Ledger.View(ctx, check); err != nil {
		return err
	}
	e.decision, err = e.Identity.Judge(ctx, question)
	admitted := e.event(trail.CallAdmitted)
	if admitted.Arguments = e.arguments; e.entry.Approval != "" {
		e.Identity.ShadowDispatch(admitted)
	}
	if err != nil {
		return err
	}
	if err := e.Ledger.Admit(ctx, admitted, check); err != nil {
		return err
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
	if err == nil {
		e.entry = &dispatched
	}
	return err
}

// check says whether the ledger, as it is in tx, lets the call go out.
func (e *effect) check(tx *ledger.Tx) (policy.Input, error) {
	task, err := e.stands(tx)
	if err == nil {
		err = e.Identity.CheckApproved(tx, e.entry, e.decision)
	}
	if err != nil {
		return policy.Input{}, err
	}
	return e.Identity.QuestionAtDispatch(tx, task, e.entry, e.arguments)
}

// stands returns the call's task, unless the call has been overtaken or its authority has ended.
func (e *effect) stands(tx *ledger.Tx) (*ledger.Task, error) {
	if err := e.checkUnchanged(tx); err != nil {
		return nil, err
	}
	task, err := tx.Task(e.task.ID)
	if err != nil {
		return nil, err
	}
	if task.Outcome != "" {
		return nil, refusal.New(refusal.Forbidden, "the task has ended as %s", task.Outcome)
	}
	// An approval belongs to the task, but any other call only to the launch that made it.
	if e.entry.State == ledger.Ready && e.entry.Approval == "" && e.entry.Epoch != task.Epoch {
		return nil, errNotDue
	}
	token, err := tx.Token(e.entry.TokenID)
	if err != nil {
		return nil, err
	}
	if token.Revoked {
		return nil, refusal.New(refusal.Forbidden, "the token that asked for it was revoked")
	}
	return task, nil
}
