package release_test

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/release"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

type world struct {
	*trailtest.World
	releases release.Releases
}

func newWorld(t *testing.T) world {
	w, path := world{World: trailtest.New(t)}, filepath.Join(t.TempDir(), "behalf.yaml")
	w.OK(os.WriteFile(path, []byte("people: {ana: {groups: [all]}}\ngroups: {all: {agents: [triage]}}\nreleases: {agents: [triage]}\n"), 0o600))
	settings, err := config.Load(path)
	w.OK(err)
	engine, err := policy.Open(t.Context(), settings)
	w.OK(err)
	w.releases = release.Releases{Config: settings, Ledger: w.Ledger, Identity: identity.New("http://127.0.0.1", w.Ring(1), settings, w.Ledger, engine)}
	return w
}

func (w world) submit(version, rest string) string {
	w.Helper()
	r := &ledger.Release{Agent: "triage", Version: version, Owner: "ana", Manifest: "name: triage\n" + rest}
	w.OK(w.Ledger.Update(w.Context(), func(tx *ledger.Tx) error { return release.Submit(tx, r) }))
	return r.ID
}

// asked returns the one question that ana has, which must say all the parts.
func (w world) asked(id string, parts ...string) (request, digest string) {
	w.Helper()
	_, err := w.releases.AskOwner(w.Context(), id)
	w.OK(cmp.Or(err, w.Ledger.View(w.Context(), func(tx *ledger.Tx) error {
		open, err := w.releases.Identity.OAuth().Questions(tx, "ana")
		if len(open) != 1 {
			w.Fatalf("ana has %d questions: %v", len(open), err)
		}
		request, digest = open[0].ID, open[0].Digest
		for _, part := range parts {
			if words := strings.Join(open[0].Lines(), "\n"); !strings.Contains(words, part) {
				w.Errorf("%q is not in:\n%s", part, words)
			}
		}
		return err
	})))
	return request, digest
}

func TestAnOwnerIsAskedAgainAfterARollback(t *testing.T) {
	const rest = "run: {cloudrun: projects/p/locations/l/jobs/j}\nrisk: low\nscopes: [pay]\n"
	w, ctx := newWorld(t), t.Context()
	first := w.submit("1", rest)
	request, digest := w.asked(first, "gains these Cloud Run jobs: projects/p", "risk counts as low", "Its signed statement is")
	w.OK(w.releases.Identity.Decide(ctx, request, digest, ledger.Verdict{State: ledger.Approved, Approver: "ana"}))
	_, err := w.releases.CheckAttestation(ctx, first)
	w.OK(err)

	second := w.submit("2", rest)
	w.asked(second, "stay as they are", "10% of new tasks")
	_, err = w.releases.RollBack(ctx, trail.Actor{By: "ana"}, first, "")
	w.OK(err)
	w.asked(second, "gains these scopes: pay", "live at once")

	w.releases.Config.Releases.AttestWithin = 0
	if stage, err := w.releases.CheckAttestation(ctx, second); err != nil || stage.Until.Sub(w.Ledger.Now()) < time.Hour {
		t.Errorf("under other settings, the wait for an open request ends at %v: %v", stage.Until, err)
	}
}

func TestAReleaseThatNoLongerLoadsGetsNoTaskAndCanBeRolledBack(t *testing.T) {
	w, ctx := newWorld(t), t.Context()
	registry := w.releases.Identity.Registry()
	w.OK(w.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		r := &ledger.Release{ID: "rel_old", Agent: "triage", Owner: "ana", State: ledger.Live, Manifest: "name: triage\nforgotten: key\n", Created: tx.Now, Changed: tx.Now}
		return cmp.Or(tx.PutRelease(r), tx.PutAgentState(&ledger.AgentState{ID: "triage", Live: r.ID}))
	}))
	w.OK(w.Ledger.View(ctx, registry.Refresh))
	err := w.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		_, err := registry.Pick(tx, "triage", "hunt")
		return err
	})
	if manifest := w.releases.Config.Agent("triage"); err == nil || manifest.Name != "" {
		t.Errorf("a task gets %+v: %v", manifest, err)
	}
	_, err = w.releases.RollBack(ctx, trail.Actor{By: "ana"}, "rel_old", "")
	w.OK(err)
}
