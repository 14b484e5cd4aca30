package certify

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// catchUpWithin bounds the wait for the trail's store.
const catchUpWithin = 30 * time.Second

var errOvertaken = errors.New("another replica has counted these events")

// Gather adds to the tallies of use what the trail has gained since the last time. A page's
// tallies commit with the place after it, so each event counts once, whoever reads it.
func (d Desk) Gather(ctx context.Context) error {
	began := d.Ledger.Now()
	waiting, cancel := context.WithTimeout(ctx, catchUpWithin)
	defer cancel()
	if err := cmp.Or(d.Ledger.FlushAll(waiting), d.CatchUp(waiting)); err != nil {
		return err
	}
	for {
		if err := d.gatherUntil(ctx, began); !errors.Is(err, errOvertaken) {
			return err
		}
	}
}

func (d Desk) gatherUntil(ctx context.Context, stored time.Time) error {
	var head *ledger.UseHead
	err := d.view(ctx, func(tx *ledger.Tx) (err error) {
		head, err = tx.UseHead()
		return err
	})
	if err != nil {
		return err
	}
	advance := func(change func(*ledger.Tx) error) error {
		return d.Ledger.UpdateKey(ctx, "scope uses", func(tx *ledger.Tx) error {
			if now, err := tx.UseHead(); err != nil || now.Serial != head.Serial {
				return cmp.Or(err, errOvertaken)
			}
			return cmp.Or(change(tx), tx.PutUseHead(head))
		})
	}
	err = d.Store.Arrivals(ctx, head.Progress.V, func(page []trail.Arrival, reached trail.Progress) error {
		t := d.tallyOf(page)
		// Retention has deleted events that may never have been read.
		if head.Progress.V = reached; t.pruned.After(head.Until) {
			head.From = latest(head.From, t.pruned)
		}
		return advance(t.store)
	})
	if err != nil {
		return err
	}
	head.Until = latest(head.Until, stored)
	return advance(d.refreshed(d.noteHeld))
}

// noteHeld starts the watch on each scope that has come into force, and ends it on each that has gone.
func (d Desk) noteHeld(tx *ledger.Tx) error {
	held, err := tx.HeldScopes()
	if err != nil {
		return err
	}
	watched := map[ledger.Way]bool{}
	for _, use := range held {
		if watched[use.Way] = true; !slices.Contains(d.Config.ScopesOf(use.Agent), use.Scope) {
			if err := tx.DeleteScopeUse(use.Way); err != nil {
				return err
			}
		}
	}
	for agent := range d.Config.Agents {
		for _, scope := range d.Config.ScopesOf(agent) {
			if way := (ledger.Way{Agent: agent, Scope: scope}); !watched[way] {
				if err := tx.AddScopeUse(way, once(tx.Now)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
