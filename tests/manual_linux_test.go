package tests

import (
	"slices"
	"testing"
)

// A chapter is a page of the manual, and how a reader follows it.
type chapter struct {
	page   string
	follow func(reader)
}

// A sitting is pages that are followed in order, in one world.
type sitting struct {
	name     string
	prepare  func(*testing.T) *world
	chapters []chapter
}

var sittings = []sitting{
	{"the hunt", newCheckout, []chapter{
		{"docs/threat-hunt.md", followThreatHunt},
		{"docs/temporal.md", followTemporal},
		{"docs/lint.md", followLint},
		{"docs/sandbox-wasm.md", followWasm},
	}},
	{"filesystem", newCheckout, []chapter{{"examples/filesystem/README.md", followFilesystem}}},
	{"langgraph", newCheckout, []chapter{{"examples/langgraph/README.md", followFramework}}},
	{"openai-agents", newCheckout, []chapter{{"examples/openai-agents/README.md", followFramework}}},
	{"no code", newEmbeddedWorld, []chapter{{"docs/builtin-agent.md", followBuiltinAgent}}},
	{"the red team", newGullsWorld, []chapter{{"docs/redteam.md", followRedteam}}},
	{"real engines", newEmbeddedWorld, []chapter{{"docs/operations.md", followOperations}}},
	{"one server", newFurnishedWorld, []chapter{
		{"docs/cli.md", followCLI},
		{"docs/doctor.md", func(r reader) { r.types("behalf doctor", "server net") }},
		{"docs/trail.md", func(r reader) { r.types("| jq", `"tool":"net__ticket"`) }},
		{"docs/proofs.md", followProofs},
		{"docs/policy-changes.md", followPolicyChanges},
		{"docs/bounds.md", func(r reader) { r.types("behalf delegate", "dlg_") }},
		{"docs/agents.md", followAgents},
		{"docs/webhooks.md", followWebhooks},
		{"docs/a2a.md", followA2A},
		{"docs/people.md", followPeople},
		{"docs/attached.md", followAttached},
		{"docs/console.md", func(r reader) { r.types("behalf person link", r.URL) }},
		{"docs/passkeys.md", followPasskeys},
		{"docs/oauth.md", func(r reader) { r.types("behalf client add", "cli_") }},
		{"docs/lake.md", followLake},
		{"docs/lake-catalog.md", func(r reader) { r.types("behalf client add", "cli_") }},
		{"docs/credentials.md", followCredentials},
		{"docs/pins.md", func(r reader) { r.types("behalf tool show", "net__search is pinned") }},
		{"docs/watch.md", func(r reader) { r.types("behalf agent anomalies") }},
		{"docs/policies.md", followPolicies},
		{"docs/pipelines.md", followPipelines},
		{"docs/certification.md", followCertification},
		{"docs/install.md", followInstall},
	}},
}

func TestTheManualsCommandsWorkAsWritten(t *testing.T) {
	t.Parallel()
	for _, s := range sittings {
		t.Run(s.name, func(t *testing.T) {
			w := s.prepare(t).onlyEmbedded().withShell()
			for _, c := range s.chapters {
				r := w.reading(c.page)
				c.follow(r)
				same(t, "the commands of "+c.page+" that were not run", r.missed(), nil)
			}
		})
	}
}

func TestEveryPageWithACommandIsFollowed(t *testing.T) {
	pages, err := manualPages()
	check(t, err)
	// followPage runs this one, and counts its commands.
	followed := []string{"docs/bring-your-own-agent.md"}
	for _, s := range sittings {
		for _, c := range s.chapters {
			followed = append(followed, c.page)
		}
	}
	for _, page := range pages {
		for _, command := range page.Commands {
			if command.Excuse() == "" && !slices.Contains(followed, page.Path) {
				t.Errorf("no test runs this command of %s: %s", page.Path, command.Text)
			}
		}
	}
}
