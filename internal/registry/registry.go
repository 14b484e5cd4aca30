// Package registry keeps a replica's copy of agents' releases in step with the ledger, and
// picks the version that a new task gets.
package registry

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
)

// folder stands for a release's own until a launch has unpacked it.
const folder = "/release"

// refreshEvery bounds how stale the copy is if a notice of change is lost.
const refreshEvery = time.Second

// A Registry fills Config.Released, and gives Policy each release's own rules.
type Registry struct {
	Config *config.Config
	Ledger *ledger.Ledger
	Policy *policy.Engine
}

// Run refreshes the copy at each change, until ctx ends.
func (r Registry) Run(ctx context.Context) {
	changed, stop := r.Ledger.WatchAgents()
	defer stop()
	for ticks := time.Tick(refreshEvery); ; {
		select {
		case <-changed:
		case <-ticks:
		case <-ctx.Done():
			return
		}
		if err := r.Ledger.View(ctx, r.Refresh); err != nil && ctx.Err() == nil {
			slog.DebugContext(ctx, "cannot read the agents' releases", "error", err)
		}
	}
}

var errUnreadable = errors.New("cannot load the release")

// Refresh brings the copy up to a transaction that has not itself changed an agent's state.
// A release that no longer loads allows nothing. It must stop neither other agents nor its own rollback.
func (r Registry) Refresh(tx *ledger.Tx) error {
	states, err := tx.AgentStates()
	for _, state := range states {
		for _, id := range []string{state.Live, state.Canary} {
			switch err := r.Load(tx, id); {
			case err == nil:
			case !errors.Is(err, errUnreadable):
				return err
			case state.Serial > r.Config.Released.State(state.ID).Serial:
				slog.Error("no task can get a release; roll it back", "agent", state.ID, "error", err)
			}
		}
		r.Config.Released.Note(state.ID, config.AgentState{Serial: state.Serial, Live: state.Live, Canary: state.Canary, Trimmed: state.Trimmed})
	}
	return err
}

// Load sees to it that the copy has the given releases. It costs no query if it has.
func (r Registry) Load(tx *ledger.Tx, releases ...string) error {
	for _, id := range releases {
		if id == "" || id == config.Unreleased || id == config.InForce || r.Config.Released.Has(id) {
			continue
		}
		release, err := tx.Release(id)
		if err != nil {
			return err
		}
		manifest, err := Manifest(release)
		if err == nil {
			err = r.Policy.AddRelease(context.Background(), id, release.Policies.V)
		}
		if err != nil {
			return fmt.Errorf("%w %s: %w", errUnreadable, id, err)
		}
		r.Config.Released.Add(manifest)
	}
	return nil
}

// Manifest parses a release's.
func Manifest(release *ledger.Release) (config.Agent, error) {
	manifest, err := config.ParseManifest("manifest", []byte(release.Manifest), folder)
	manifest.Release = release.ID
	return manifest, err
}

// Pick returns the release for a new task, or [config.Unreleased], and enters the task in any canary.
func (r Registry) Pick(tx *ledger.Tx, agent, task string) (string, error) {
	state, err := tx.AgentState(agent)
	if err != nil {
		return "", err
	}
	picked := state.Live
	if state.Canary != "" {
		// Not by the task's id, which whoever starts it can choose.
		trial := &ledger.Trial{ID: task, Canary: state.Canary, New: rand.IntN(100) < r.Config.Releases.Canary.Percent}
		if err := tx.PutTrial(trial); err != nil {
			return "", err
		} else if trial.New {
			picked = state.Canary
		}
	}
	if picked == "" {
		return config.Unreleased, nil
	}
	return picked, r.Load(tx, picked)
}
