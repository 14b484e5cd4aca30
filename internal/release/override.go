package release

import (
	"cmp"
	"context"
	"strings"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/registry"
	"github.com/behalf/behalf/internal/trail"
)

const maxReason = 1000

// Promote ends a canary early, in favour of its release. No one can take the owner's place in attesting it.
func (s Releases) Promote(ctx context.Context, actor trail.Actor, id, reason string) (*ledger.Release, error) {
	return s.override(ctx, actor, id, reason, "promoted", map[ledger.ReleaseState]ledger.ReleaseState{ledger.InCanary: ledger.Live})
}

// RollBack ends an open release, or gives new tasks again the version that a live one replaced.
func (s Releases) RollBack(ctx context.Context, actor trail.Actor, id, reason string) (*ledger.Release, error) {
	return s.override(ctx, actor, id, reason, "rolled back", endings)
}

var endings = map[ledger.ReleaseState]ledger.ReleaseState{ledger.AwaitingOwner: ledger.Rejected, ledger.InCanary: ledger.RolledBack, ledger.Live: ledger.RolledBack}

func (s Releases) override(ctx context.Context, actor trail.Actor, id, reason, done string, moves map[ledger.ReleaseState]ledger.ReleaseState) (*ledger.Release, error) {
	if len(reason) > maxReason {
		return nil, refusal.New(refusal.TooLarge, "the reason is over the limit of %d bytes", maxReason)
	}
	return s.change(ctx, id, func(tx *ledger.Tx, r *ledger.Release) error {
		to, possible := moves[r.State]
		switch {
		case !actor.Administers() && actor.By != r.Owner:
			return refusal.New(refusal.Forbidden, "a release is %s by its owner, %s, or by the administrator", done, r.Owner)
		case !possible:
			return refusal.New(refusal.Conflict, "%s %s is %s, so it cannot be %s", r.Agent, r.Version, stateWords[r.State], done)
		case r.State == ledger.Live && r.Replaces != "":
			if err := checkKept(tx, r.Replaces); err != nil {
				return err
			}
		}
		wasLive := r.State == ledger.Live
		if err := move(tx, r, to, actor, strings.TrimSuffix(actor.Name()+" has decided so: "+reason, ": ")); err != nil || !wasLive {
			return err
		}
		return startOver(tx, r.Agent, r.Replaces)
	})
}

// startOver follows a rollback, after which an open release would be judged against a version
// that is gone: its owner is asked again, or its canary counts anew.
func startOver(tx *ledger.Tx, agent, live string) error {
	open, err := tx.OpenReleases(agent)
	for _, r := range open {
		if r.State == ledger.AwaitingOwner {
			err, r.Request = cmp.Or(err, tx.WithdrawRequest(r.Request)), ""
		} else {
			err, r.Replaces, r.Comparison.V = cmp.Or(err, tx.DeleteTrials(r.ID)), live, ledger.Comparison{}
		}
		err = cmp.Or(err, tx.PutRelease(r), tx.Send(ledger.ReleaseQueue, r.ID, ""))
	}
	return err
}

// checkKept refuses a release whose files have been deleted.
func checkKept(tx *ledger.Tx, id string) error {
	r, err := tx.Release(id)
	if err != nil {
		return err
	}
	signer, err := tx.Signer(id)
	if ledger.IsNotFound(err) {
		return nil
	}
	if manifest, _ := registry.Manifest(r); err == nil && signer.Archive == "" && manifest.Run.HasFiles() {
		return refusal.New(refusal.Conflict, "the files of %s %s are no longer kept; submit it as a new version", r.Agent, r.Version)
	}
	return err
}

// EndAll ends an agent's open releases, in a transaction from Update.
func EndAll(tx *ledger.Tx, actor trail.Actor, agent, why string) error {
	open, err := tx.OpenReleases(agent)
	for _, r := range open {
		if err := move(tx, r, endings[r.State], actor, why); err != nil {
			return err
		}
	}
	return err
}
