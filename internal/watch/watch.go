// Package watch follows the trail, off the path of any call. It holds each task against its
// agent's baseline, and answers a deviation as policy says.
//
// It keeps nothing in memory from one page of events to the next. A page's progress, what it
// taught and the responses to it commit together, and only on top of the state that they were
// worked out from. So a crash or a second replica neither doubles a response nor loses one.
package watch

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch/baseline"
)

const (
	// lookEvery spaces out a busy watcher's commits.
	lookEvery = 200 * time.Millisecond
	tidyEvery = time.Hour
	strayFor  = 24 * time.Hour
)

var errOvertaken = errors.New("another replica or a person has changed the baselines")

// A Watcher holds tasks against baselines.
type Watcher struct {
	Config   *config.Config
	Ledger   *ledger.Ledger
	Store    *trail.Store
	Identity *identity.Server
	Policy   *policy.Engine
}

// Detector returns one with the settings' terms.
func Detector(settings *config.Config) baseline.Detector {
	return baseline.Detector{Learn: settings.Watch.Learn, Rare: settings.Watch.Rare}
}

// Run watches until ctx ends, and waits out any outage.
func (w *Watcher) Run(ctx context.Context) {
	var tidying sync.WaitGroup
	defer tidying.Wait()
	tidying.Go(func() {
		chore.Repeat(ctx, tidyEvery, "cannot delete the tracks of ended tasks", func(ctx context.Context) error {
			return w.Ledger.UpdateWatch(ctx, func(tx *ledger.Tx) error { return tx.DeleteStrayTracks(tx.Now.Add(-strayFor)) })
		})
	})
	chore.Repeat(ctx, lookEvery, "cannot hold the trail against the baselines", func(ctx context.Context) error {
		return w.Store.Eventually(ctx, func() (bool, error) { return w.Look(ctx) })
	})
}

// Look takes every event that is new, and reports whether there were any.
func (w *Watcher) Look(ctx context.Context) (found bool, err error) {
	for {
		head, err := w.head(ctx)
		if err != nil {
			return found, err
		}
		err = w.Store.Arrivals(ctx, head.Progress.V, func(events []trail.Arrival, next trail.Progress) error {
			found = true
			return w.take(ctx, head, events, next)
		})
		if !errors.Is(err, errOvertaken) {
			return found, err
		}
	}
}

// head stores the first at once, since that fixes which events are history.
func (w *Watcher) head(ctx context.Context) (head *ledger.WatchHead, err error) {
	load := func(tx *ledger.Tx) (err error) {
		head, err = tx.WatchHead()
		return err
	}
	if err := w.Ledger.View(ctx, load); err != nil || head.Serial > 0 {
		return head, err
	}
	err = w.Ledger.UpdateWatch(ctx, func(tx *ledger.Tx) error {
		if err := load(tx); err != nil {
			return err
		}
		return tx.PutWatchHead(head)
	})
	return head, err
}

// take moves head past one page.
func (w *Watcher) take(ctx context.Context, head *ledger.WatchHead, events []trail.Arrival, next trail.Progress) error {
	p := w.newPage(head.Began)
	if err := p.read(ctx, events); err != nil {
		return err
	}
	update := w.Ledger.UpdateWatch
	for _, f := range p.findings {
		if f.ask(ctx, w.Policy); f.stops() {
			update = w.Ledger.Update
		}
	}
	err := update(ctx, func(tx *ledger.Tx) error {
		stored, err := tx.WatchHead()
		if err != nil {
			return err
		} else if stored.Serial != head.Serial {
			return errOvertaken
		}
		for _, f := range p.findings {
			if err := w.respond(tx, f); err != nil {
				return err
			}
		}
		head.Progress.V = next
		return errors.Join(p.save(tx), tx.PutWatchHead(head))
	})
	if err != nil {
		return err
	}
	for _, f := range p.findings {
		f.report(ctx)
	}
	return nil
}
