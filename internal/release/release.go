// Package release takes a signed version of an agent to production: its owner attests it, a
// canary tries it, and it is promoted or rolled back.
package release

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

// Releases has the steps, each of which may be repeated, or run out of turn.
type Releases struct {
	Config   *config.Config
	Identity *identity.Server
	Ledger   *ledger.Ledger
	Store    *trail.Store
}

var byItself = trail.Actor{Via: "the release's workflow"}

// change applies something to a release with all other writers kept out, and then has this replica see the result.
func (s Releases) change(ctx context.Context, id string, apply func(*ledger.Tx, *ledger.Release) error) (r *ledger.Release, err error) {
	err = s.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		if r, err = tx.Release(id); err != nil {
			return err
		}
		if err := s.Identity.Registry().Refresh(tx); err != nil {
			return err
		}
		return apply(tx, r)
	})
	if err != nil {
		return nil, err
	}
	return r, s.Ledger.View(ctx, s.Identity.Registry().Refresh)
}

// advance is change for a step that acts in one state only.
func (s Releases) advance(ctx context.Context, id string, in ledger.ReleaseState, apply func(*ledger.Tx, *ledger.Release) error) (step.Stage, error) {
	var lapses time.Time
	r, err := s.change(ctx, id, func(tx *ledger.Tx, r *ledger.Release) error {
		if r.State == in {
			if err := apply(tx, r); err != nil {
				return err
			}
		}
		// A request keeps its time when the settings change.
		request, err := tx.Request(r.Request)
		if ledger.IsNotFound(err) {
			return nil
		} else if err == nil {
			lapses = request.Expires
		}
		return err
	})
	if err != nil {
		return step.Stage{}, err
	}
	stage := step.Stage{Agent: r.Agent, Version: r.Version, State: string(r.State), Says: says(r)}
	switch r.State {
	case ledger.AwaitingOwner:
		stage.Next, stage.Until = step.CheckAttestation, lapses
	case ledger.InCanary:
		stage.Next, stage.Until = step.JudgeCanary, r.Changed.Add(s.Config.Releases.Canary.Within)
	}
	return stage, nil
}

var stateWords = map[ledger.ReleaseState]string{
	ledger.AwaitingOwner: "waiting for its owner", ledger.InCanary: "in its canary", ledger.Live: "live",
	ledger.Superseded: "superseded", ledger.Rejected: "rejected", ledger.RolledBack: "rolled back",
}

func says(r *ledger.Release) string {
	return fmt.Sprintf("%s %s is %s: %s", r.Agent, r.Version, stateWords[r.State], r.Reason)
}

// move changes a release's state, and with it what new tasks get.
func move(tx *ledger.Tx, r *ledger.Release, to ledger.ReleaseState, actor trail.Actor, why string) error {
	state, err := tx.AgentState(r.Agent)
	if err != nil {
		return err
	}
	if r.State == ledger.InCanary {
		state.Canary = ""
	}
	former := ""
	switch {
	case to == ledger.InCanary:
		state.Canary, r.Replaces = r.ID, state.Live
	case to == ledger.Live:
		former, r.Replaces, state.Live = state.Live, state.Live, r.ID
	case r.State == ledger.Live:
		former, state.Live = r.Replaces, r.Replaces
	}
	if err := cmp.Or(record(tx, r, to, actor, why), tx.PutAgentState(state)); err != nil || former == "" {
		return err
	}
	other, err := tx.Release(former)
	if err != nil {
		return err
	} else if to == ledger.Live {
		return record(tx, other, ledger.Superseded, actor, r.Version+" has taken its place")
	}
	return record(tx, other, ledger.Live, actor, r.Version+" was rolled back")
}

func record(tx *ledger.Tx, r *ledger.Release, to ledger.ReleaseState, actor trail.Actor, why string) error {
	r.State, r.Reason, r.Changed = to, why, tx.Now
	event := r.Event(trail.ReleaseChanged, tx.Now)
	event.Actor, event.Status, event.Reason, event.Approver, event.Approval, event.Text = actor, string(to), why, r.AttestedBy, r.Request, says(r)
	tx.Record(event)
	return cmp.Or(tx.DeleteTrials(r.ID), tx.WithdrawRequest(r.Request), tx.PutRelease(r), tx.Send(ledger.ReleaseQueue, r.ID, ""))
}
