package certify

import (
	"cmp"
	"context"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/trail"
)

// Decommissioned lists all that ended with an agent.
type Decommissioned struct {
	Agent string `json:"agent"`
	identity.Retired
	Releases       []string `json:"releases"`
	Certifications []string `json:"certifications"`
}

// Decommission ends an agent for good, with all that it has, in one transaction. It is for
// the administrator and the agent's owner.
func (d Desk) Decommission(ctx context.Context, actor trail.Actor, agent, reason string) (ended Decommissioned, err error) {
	if err := ledger.CommentLimit.Check(len(reason)); err != nil {
		return ended, err
	}
	err = d.update(ctx, agent, func(f *file) (err error) {
		if err := f.checkDecommissions(actor); err != nil {
			return err
		}
		ended, err = f.decommission(actor, reason)
		return err
	})
	return ended, err
}

func (f *file) checkDecommissions(actor trail.Actor) error {
	if unknown := f.Config.CheckAgent(f.agent); unknown != nil {
		// One that has left the settings may still have delegations or clients. Any other is a typo.
		delegations, err := f.tx.DelegationsTo(f.agent)
		clients, also := f.tx.ApplicationsOf(f.agent)
		if err := cmp.Or(err, also); err != nil || f.agent == "" || len(delegations)+len(clients) == 0 {
			return cmp.Or(err, unknown)
		}
	}
	switch {
	case !actor.Administers() && (f.owner == "" || f.owner != actor.By):
		return refusal.New(refusal.Forbidden, "only the administrator or its owner can decommission %s", f.agent)
	case f.decommissioned():
		return refusal.New(refusal.Conflict, "%s is decommissioned already", f.agent)
	}
	return nil
}

func (f *file) decommission(actor trail.Actor, reason string) (Decommissioned, error) {
	ended := Decommissioned{Agent: f.agent, Releases: []string{}, Certifications: []string{}}
	event := trail.New(trail.Decommissioned, f.tx.Now)
	event.Actor, event.Act, event.Target, event.Comment = actor, []string{f.agent}, "agent:"+f.agent, reason
	event.Text = actor.Name() + " decommissions " + f.agent
	f.tx.Record(event)

	open, err := f.tx.OpenReleases(f.agent)
	if err != nil {
		return ended, err
	}
	for _, r := range open {
		ended.Releases = append(ended.Releases, r.ID)
	}
	if ended.Retired, err = f.Identity.Retire(f.tx, actor, f.agent, actor.Name()+" ended it for good on "+day(f.tx.Now)); err != nil {
		return ended, err
	}
	why := f.agent + " was decommissioned"
	if f.pending != nil {
		ended.Certifications = append(ended.Certifications, f.pending.ID)
		err = f.withdraw(why)
	}
	return ended, cmp.Or(err, release.EndAll(f.tx, actor, f.agent, why))
}
