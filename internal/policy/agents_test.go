package policy_test

import (
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	spared   = `{"host":"10.0.0.1"}`
	noStarts = "package behalf.service_access\n\ndeny_start contains \"not now\"\n"
)

// withOwn returns settings in which the server and triage each have a file of rules.
func withOwn(t *testing.T, server, triage string) (*config.Config, *policy.Engine) {
	t.Helper()
	settings := &config.Config{
		Policies: files{"server.rego": server}.save(t),
		Agents:   map[string]config.Agent{"triage": {Policies: files{"own.rego": triage}.save(t)}, "other": {}},
		Groups:   map[string]config.Group{"oncall": {}, "legal": {}},
	}
	engine, err := policy.Open(t.Context(), settings)
	if err != nil {
		t.Fatal(err)
	}
	return settings, engine
}

func by(input policy.Input, act ...string) policy.Input {
	input.Act, input.Person.Agents = act, act
	return input
}

func TestAnAgentsPoliciesHoldForItAndThoseUnderIt(t *testing.T) {
	t.Parallel()
	settings, engine := withOwn(t, header, spare)
	own := engine.Version() + "+" + engine.Status().Agents["triage"]
	for chain, version := range map[string]string{"triage": own, "other triage": own, "triage other triage": own, "other": engine.Version()} {
		got := decide(t, engine, by(allowed(spared), strings.Fields(chain)...))
		if got.Version != version || (got.Reason != "") != (version == own) {
			t.Errorf("%s: got %+v, want the version %s", chain, got, version)
		}
	}
	if alone := load(t, settings.Policies).Version(); engine.Version() != alone {
		t.Errorf("the server's version is %s, and %s with no agent's policies", engine.Version(), alone)
	}

	files{"own.rego": header + "deny contains \"never\"\n"}.saveIn(t, settings.Agents["triage"].Policies)
	if watcher := engine.Watch(); watcher.Look(t.Context()) || !watcher.Look(t.Context()) || deny(t, engine, allowed(`{}`)) != "never" {
		t.Error("the second look did not take the agent's new rules")
	}
	explained, err := engine.Explain(t.Context(), settings, own, allowed(spared))
	if err != nil {
		t.Fatal(err)
	}
	if fired := explained.Policies[2].Rules; explained.Version != own || len(fired) != 1 || fired[0].Agent != "triage" || fired[0].File != "own.rego" {
		t.Errorf("the earlier decision is explained as %+v", explained)
	}
}

func TestAReleasesPoliciesStandInThePlaceOfTheFolders(t *testing.T) {
	t.Parallel()
	_, engine := withOwn(t, header, spare)
	under := func(release string) policy.Input {
		input := allowed(spared)
		input.Releases = []string{release}
		return input
	}
	if _, err := engine.Decide(t.Context(), under("rel_same")); refusal.CodeOf(err) != refusal.Unavailable {
		t.Fatalf("a release that is not loaded gives %v", err)
	}
	for release, rego := range map[string]files{"rel_same": {"own.rego": spare}, "rel_none": nil, "rel_starts": {"own.rego": noStarts}} {
		if err := engine.AddRelease(t.Context(), release, rego); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := decide(t, engine, under("rel_same")), decide(t, engine, under("")); got.Reason == "" || got.Version != want.Version {
		t.Errorf("the release gives %+v, and its folder %+v", got, want)
	}
	if got := decide(t, engine, under("rel_none")); got.Reason != "" || got.Version != engine.Version() {
		t.Errorf("a release with no policies gives %+v", got)
	}

	version, judges := engine.JudgesStarts()
	both := policy.JointVersion(engine.VersionFor(under("rel_same")), engine.VersionFor(under("rel_starts")))
	if !judges || engine.CheckJudged(version, "triage", "rel_starts") == nil {
		t.Error("a start got past a release's rule")
	}
	if engine.CheckJudged(both, "triage", "rel_starts") != nil || engine.CheckJudged(version, "triage", "rel_same") != nil {
		t.Error("a start that was judged is refused")
	}
}

func TestAnAgentsPoliciesLoosenNothing(t *testing.T) {
	t.Parallel()
	requires := func(what string) string { return header + "require_approval contains " + what }
	for _, c := range []struct{ server, own, want string }{
		{requires(`{"group": "oncall"}`), requires(`{"group": "legal"}`), "a member of legal and oncall"},
		{requires(`{"group": "oncall"}`), requires(`{"group": "oncall", "escalate": {"group": "legal", "after": "1m"}}`), "a member of oncall"},
		{requires(`{"group": "oncall"}`), requires(`{"passkey": true}`), "a member of oncall, with a passkey"},
		{requires(`{"passkey": true}`), requires(`{"self": true}`), "denied"},
		{header + "blocked := true\ndeny contains \"no\" if blocked", header + "blocked := false", "denied"},
		{header, header + "deny contains 1 / 0", "denied"},
	} {
		settings, engine := withOwn(t, c.server, c.own)
		decision, got := decide(t, engine, allowed(`{}`)).Under(settings, allowed(`{}`).Call), "denied"
		if decision.Reason == "" {
			got = policy.Who(*decision.Approval)
		}
		if got != c.want {
			t.Errorf("%q with %q: got %s, want %s", c.server, c.own, got, c.want)
		}
	}
}

func TestAnAgentsFiltersAddToTheServers(t *testing.T) {
	t.Parallel()
	const lake = "package behalf.lake\n\n"
	input := allowed(`{}`)
	input.Call, input.Table = policy.Call{}, &policy.Table{Name: "hr.staff"}
	for column, isMasked := range map[string]bool{"region": false, "Salary": true} {
		_, engine := withOwn(t, lake+`column_mask contains {"column": "salary", "with": "redact"}`, lake+`row_filter contains {"column": "`+column+`", "min": 1}`)
		got := decide(t, engine, input)
		if isMasked != strings.Contains(got.Reason, "another policy masks") || !isMasked && len(got.Limits.Columns()) != 2 {
			t.Errorf("a filter on %s gives %+v", column, got)
		}
	}
}

func TestAnAgentsTestsAreRun(t *testing.T) {
	t.Parallel()
	settings, engine := withOwn(t, header, spare)
	files{"own_test.rego": header + `test_spared if count(deny) == 1 with input.call.arguments as ` + spared}.saveIn(t, settings.Agents["triage"].Policies)
	if results, err := engine.Test(t.Context()); err != nil || len(results) != 1 || results[0].Agent != "triage" || results[0].Outcome != policy.Passed {
		t.Errorf("got %+v, %v", results, err)
	}
}
