package identity_test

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
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

func TestAStartIsJudgedByTheReleaseThatItGets(t *testing.T) {
	const manifest = "name: triage\nrun: {command: [agent]}\n"
	w, dir, ctx := trailtest.New(t), t.TempDir(), t.Context()
	w.OK(os.WriteFile(filepath.Join(dir, "triage.yaml"), []byte(manifest), 0o600))
	w.OK(os.WriteFile(filepath.Join(dir, "behalf.yaml"), []byte("people: {ana: {groups: [all]}}\ngroups: {all: {agents: [triage]}}\nagents: [triage.yaml]\n"), 0o600))
	settings, err := config.Load(filepath.Join(dir, "behalf.yaml"))
	w.OK(err)
	engine, err := policy.Open(ctx, settings)
	w.OK(err)
	server := identity.New("http://127.0.0.1", w.Ring(1), settings, w.Ledger, engine)
	delegation, err := server.Delegate(ctx, trail.Actor{By: "ana"}, "triage", nil, time.Hour, 10)
	w.OK(err)

	// Each release refuses the input that is its id.
	put := func(live, canary string) {
		w.OK(w.Ledger.Update(ctx, func(tx *ledger.Tx) error {
			release := &ledger.Release{ID: cmp.Or(canary, live), Agent: "triage", Manifest: manifest, Created: tx.Now, Changed: tx.Now}
			release.Policies.V = map[string]string{"own.rego": "package behalf.service_access\n\ndeny_start contains \"not this\" if input.task.input == " + release.ID}
			state, err := tx.AgentState("triage")
			if err != nil {
				return err
			}
			state.Live, state.Canary = live, canary
			return cmp.Or(tx.PutRelease(release), tx.PutAgentState(state))
		}))
	}
	with := func(input string) step.Start { return step.Start{Delegation: delegation.ID, Input: []byte(input)} }
	start := func(version string) error {
		return w.Ledger.UpdateTask(ctx, "hunt", func(tx *ledger.Tx) error {
			_, err := server.StartJudged(tx, "hunt", with("0"), version)
			return err
		})
	}

	version, err := server.JudgeStart(ctx, "hunt", with("0"))
	w.OK(err)
	put("1", "")
	if err := start(version); refusal.CodeOf(err) != refusal.Unavailable {
		t.Fatalf("a start that a release overtook gives %v", err)
	}
	put("1", "2")
	for _, input := range []string{"1", "2"} {
		if _, err := server.JudgeStart(ctx, "hunt", with(input)); refusal.CodeOf(err) != refusal.Forbidden {
			t.Errorf("during a canary, the input %s gives %v", input, err)
		}
	}
	if version, err = server.JudgeStart(ctx, "hunt", with("0")); err != nil || strings.Count(version, "+") != 2 {
		t.Fatalf("got the version %s and %v", version, err)
	}
	w.OK(start(version))
}
