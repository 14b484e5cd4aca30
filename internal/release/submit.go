package release

import (
	"cmp"
	"fmt"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// Submit enters a release whose signature, manifest and grant have been checked, in a transaction
// from Update. The caller gives its agent, version, owner, content and origin.
func Submit(tx *ledger.Tx, r *ledger.Release) error {
	if err := cmp.Or(tx.CheckAllKnowReleases(), tx.CheckNotDecommissioned(r.Agent)); err != nil {
		return err
	}
	if taken, err := tx.HasVersion(r.Agent, r.Version); taken || err != nil {
		return cmp.Or(err, refusal.New(refusal.Conflict, "%s %s has been attested before; give this one a new version", r.Agent, r.Version))
	}
	open, err := tx.OpenReleases(r.Agent)
	if err != nil {
		return err
	}
	r.ID, r.State, r.Created, r.Changed = ident.New("rel"), ledger.AwaitingOwner, tx.Now, tx.Now
	r.Reason = r.Owner + " has yet to attest it"
	for _, other := range open {
		if other.State == ledger.InCanary {
			return refusal.New(refusal.Conflict, "%s %s is still in its canary; wait, or end it with `behalf release rollback %s`", r.Agent, other.Version, other.ID)
		}
		if err := move(tx, other, ledger.Rejected, trail.Actor{}, r.Version+" was submitted before its owner answered"); err != nil {
			return err
		}
	}
	from, event := r.Origin.V, r.Event(trail.ReleaseSubmitted, tx.Now)
	event.SPIFFEID, event.Via = from.SPIFFEID, "the pipeline "+from.Pipeline
	event.Text = fmt.Sprintf("%s %s is submitted from %s, at %.12s on %s", r.Agent, r.Version, from.Repository, from.Commit, from.Branch)
	tx.Record(event)
	return cmp.Or(tx.PutRelease(r), tx.Send(ledger.ReleaseQueue, r.ID, ""))
}
