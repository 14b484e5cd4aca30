// Package certify has owners vouch for their agents' scopes, from evidence of real use, and
// ends the agents that expire or are decommissioned.
//
// It keeps nothing in memory. Each step is worked out from the ledger, by the ledger's clock,
// in the transaction that takes it, so any replica can take it, and only one does.
package certify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// A Desk certifies, expires and decommissions agents.
type Desk struct {
	Config   *config.Config
	Ledger   *ledger.Ledger
	Identity *identity.Server
	Store    *trail.Store
	// CatchUp waits until Store has all that the log has.
	CatchUp func(context.Context) error
}

// Review takes the steps that are due, for every agent.
func (d Desk) Review(ctx context.Context) error {
	var failures []error
	for _, agent := range d.agents() {
		if !d.Config.Certification.On() && d.Config.Agent(agent).Expires.IsZero() {
			continue
		}
		if err := d.review(ctx, agent); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", agent, err))
		}
	}
	return errors.Join(failures...)
}

// Answered acts on an errand of [ledger.CertificationQueue].
func (d Desk) Answered(ctx context.Context, errand ledger.Errand) error {
	return d.review(ctx, errand.Task)
}

// review looks before it keeps other writers out, since mostly there is nothing to do.
func (d Desk) review(ctx context.Context, agent string) error {
	for {
		var due bool
		err := d.view(ctx, func(tx *ledger.Tx) error {
			f, err := d.open(tx, agent)
			due = err == nil && f.nextStep() != nil
			return err
		})
		if !due {
			return err
		}
		err = d.update(ctx, agent, func(f *file) error {
			if step := f.nextStep(); step != nil {
				return step()
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
}

// view is a snapshot that the manifests in force have caught up with.
func (d Desk) view(ctx context.Context, read func(*ledger.Tx) error) error {
	return d.Ledger.View(ctx, d.refreshed(read))
}

func (d Desk) update(ctx context.Context, agent string, change func(*file) error) error {
	err := d.Ledger.Update(ctx, d.refreshed(func(tx *ledger.Tx) error {
		f, err := d.open(tx, agent)
		if err != nil {
			return err
		}
		return change(f)
	}))
	if err != nil {
		return err
	}
	// What was trimmed is then gone on this replica before anyone is told so.
	return d.Ledger.View(context.WithoutCancel(ctx), d.Identity.Registry().Refresh)
}

func (d Desk) refreshed(work func(*ledger.Tx) error) func(*ledger.Tx) error {
	return func(tx *ledger.Tx) error {
		if err := d.Identity.Registry().Refresh(tx); err != nil {
			return err
		}
		return work(tx)
	}
}

func (d Desk) agents() []string { return slices.Sorted(maps.Keys(d.Config.Agents)) }

// without returns, sorted, those of some names that are not among the others.
func without(names, others []string) []string {
	rest := slices.DeleteFunc(append([]string{}, names...), func(name string) bool { return slices.Contains(others, name) })
	slices.Sort(rest)
	return slices.Compact(rest)
}
