package lint_test

import (
	"context"
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/lint"
)

const (
	own      = "policies/own.rego"
	provider = `provider: {issuer: "https://id.example", client_id: behalf, client_secret: "${LINT_SECRET}"}`
	lake     = "lake:\n  warehouse: lake\n  grants:\n    \"sales:load\": [{namespace: sales, privileges: [TABLE_WRITE_DATA], approvers: oncall}]"
)

func TestSettingsErrors(t *testing.T) {
	try(t,
		pair{"unknown key", `behalf.yaml:17 settings-error did you mean "token_ttl"`, sound.settings("", "token_tll: 1m"), sound.settings("", "token_ttl: 1m")},
		pair{"in a manifest", "fix.yaml:4 settings-error unknown model", sound.add("fix.yaml", "models: [big]"), sound.add("fix.yaml", "models: []")},
		pair{"syntax", "behalf.yaml:17 settings-error quote", sound.settings("", `url: "https://b.example`), sound.settings("", `url: "https://b.example"`)},
		pair{"a variable that decides a right", "triage.yaml:3 settings-error LINT_SCOPE is not set",
			sound.edit("triage.yaml", "tickets:write", "${LINT_SCOPE}"), sound.edit("triage.yaml", "agent.py", `"${LINT_PROGRAM}"`)},
		pair{"what only the server's machine has", "behalf.yaml:17 settings-error needs the address", sound.settings("", "listen: {address: 0.0.0.0, proxy_ends_tls: true}"),
			sound.settings("", `listen: {address: 0.0.0.0, tls: {cert: tls/none.pem, key: "${LINT_KEY}"}}
url: ${LINT_URL}
database: ${LINT_DATABASE}
encryption_keys: ["${LINT_KEY}"]
temporal: {address: "${LINT_HOST}", api_key: "${LINT_KEY}", encrypt: true, codec: {token: "${LINT_KEY}"}}
webhooks: {phone: {url: "https://${LINT_HOST}/push", secret: "${LINT_KEY}"}}
push: {channels: {team: {slack: "${LINT_URL}"}}}
scim: {tokens: ["${LINT_KEY}"]}
trail: {publish: [{folder: none}]}`)},
	)
}

func TestRego(t *testing.T) {
	const broken, fine = "package behalf.agent_capability\n\ndeny contains \"no\" if nope", "package behalf.agent_capability\n\ndeny contains \"no\" if false"
	owned, shadowed := sound.add("fix.yaml", "policies: fix"), sound.settings("", "shadow_policies: next")
	try(t,
		pair{"the settings'", own + ":2 rego-error undefined function", sound.add(own, `deny contains "no" if http.send({})`), sound.add(own, `deny contains "no" if count({}) > 1`)},
		pair{"an agent's own", "fix/a.rego:3 rego-error nope", owned.add("fix/a.rego", broken), owned.add("fix/a.rego", fine)},
		pair{"shadow", "next/a.rego:3 rego-error nope", shadowed.add("next/a.rego", broken), shadowed.add("next/a.rego", fine)},
		pair{"the folder", "behalf.yaml:16 rego-error rename it", sound.add("policies/a.rego.txt", fine), sound.add("policies/a.txt", fine)},
		pair{"a warning", own + ":2 rego-warning no tool", sound.add(own, `deny contains "no" if input.call.tool == "net__serch"`), sound.add(own, `deny contains "no" if input.call.tool == "net__search"`)},
	)
}

func TestScopes(t *testing.T) {
	spare := sound.edit("fix.yaml", `"firewall:write"`, `"firewall:write", "audit:all"`)
	narrowed := sound.add("triage.yaml", "tools: [net__search, behalf__delegate]")
	try(t,
		pair{"wildcard in a manifest", "triage.yaml:3 wildcard-scope", sound.edit("triage.yaml", `"flows:read"`, `"flows:*"`),
			sound.settings("    tools:", "    resources: {docs: {uri: \"file:///docs/*\", scope: \"flows:read\"}}\n    tools:")},
		pair{"wildcard in a group", "behalf.yaml:6 wildcard-scope", sound.settings(`["firewall:write"]`, `["firewall:write", "*"]`), sound.settings("", `trail: {mask: {"*": [card]}}`)},
		pair{"unused in a manifest", `fix.yaml:3 unused-scope "audit:all"`, spare.add(own, "# audit:all"), spare.add(own, `deny contains "no" if not "audit:all" in input.agent.scopes`)},
		pair{"unused in a group", `behalf.yaml:6 unused-scope "sales:load"`, sound.settings(`["firewall:write"]`, `["firewall:write", "sales:load"]`),
			sound.settings(`"tickets:write"]`, `"tickets:write", "sales:load"]`).settings("", lake)},
		pair{"used by an API", "behalf.yaml:5 unused-scope", sound.settings(`"tickets:write"]`, `"tickets:write", crm]`),
			sound.settings(`"tickets:write"]`, `"tickets:write", crm]`).settings("", `resources: {crm: {url: "https://crm.example", scopes: [crm]}}`)},
		pair{"only to hand down", "triage.yaml:3 unused-scope lists none of its tools", narrowed, narrowed.edit("fix.yaml", `"firewall:write"`, `"tickets:write"`)},
	)
}

func TestDelegation(t *testing.T) {
	three := sound.settings("fix.yaml]", "fix.yaml, leaf.yaml]").add("leaf.yaml", "name: leaf\nrun: {wasm: a.wasm}").add("fix.yaml", "delegates_to: [leaf]")
	reader := three.add("leaf.yaml", `scopes: ["flows:read"]`)
	online := sound.add("fix.yaml", "egress: [api.example.com]")
	greedy := sound.edit("triage.yaml", `, "tickets:write"`, "").edit("fix.yaml", `"firewall:write"`, `"flows:read", "tickets:write"`)
	try(t,
		pair{"a circle, and a diamond", "fix.yaml:4 delegation-cycle fix → leaf → fix", three.add("leaf.yaml", "delegates_to: [fix]"), three.edit("triage.yaml", "[fix]", "[fix, leaf]")},
		pair{"itself", "triage.yaml:4 delegation-cycle triage → triage", sound.edit("triage.yaml", "[fix]", "[fix, triage]"), sound},
		pair{"nothing to lend", "triage.yaml:4 starved-child fix needs firewall:write", sound.settings(", approval: {group: oncall}", ""), sound},
		pair{"a gap in between", "fix.yaml:4 starved-child leaf needs flows:read", reader, reader.edit("fix.yaml", `"firewall:write"`, `"firewall:write", "flows:read"`)},
		pair{"a part, from nowhere", "triage.yaml:4 starved-child fix needs tickets:write,", greedy, greedy.settings("agents: [triage]", "agents: [triage, fix]")},
		pair{"a host", "triage.yaml:4 starved-child fix needs api.example.com", online.add("triage.yaml", `egress: ["example.com"]`), online.add("triage.yaml", `egress: ["*.example.com"]`)},
		pair{"too deep", "fix.yaml:4 starved-child limits.depth", three.add("triage.yaml", "limits: {depth: 1}"), three.add("triage.yaml", "limits: {depth: 2}")},
		pair{"no way to delegate", "triage.yaml:4 starved-child behalf__delegate",
			sound.add("triage.yaml", "tools: [net__search, net__ticket]"), sound.add("triage.yaml", "tools: [net__search, net__ticket, behalf__delegate]")},
	)
}

func TestApprovals(t *testing.T) {
	const at = "behalf.yaml:14 impossible-approval "
	empty := sound.settings("  omar: {groups: [oncall]}", "  omar: {groups: []}")
	two := sound.settings("{group: oncall}", "{group: oncall, quorum: 2}")
	alone := empty.settings("[analysts]", "[analysts, oncall]")
	unlent := sound.settings(`oncall: {scopes: ["firewall:write"]}`, "oncall: {}")
	elsewhere := unlent.settings(`"tickets:write"]}`, `"tickets:write", "firewall:write"]}`)
	self := sound.settings("{group: oncall}", "{self: true}")
	leads := sound.settings("  oncall:", "  leads: {}\n  oncall:")
	required := leads.add(own, `require_approval contains {"group": "leads"} if input.call.tool == "net__ticket"`)
	loaded := leads.settings("", lake)
	try(t,
		pair{"empty, but for a provider", at + "no members", empty, empty.settings("", provider)},
		pair{"empty, but for SCIM", at + "no members", empty.settings("", provider).settings("oncall: {", "oncall: {directory: [], "), empty.settings("", `scim: {tokens: ["${LINT_KEY}"]}`)},
		pair{"quorum", at + "the quorum is 2, and only 1", two, two.settings("  omar:", "  pia: {groups: [oncall]}\n  omar:")},
		pair{"quorum with the delegator", at + "without ana", two.settings("[analysts]", "[analysts, oncall]"), two.settings("", provider)},
		pair{"only the delegator", at + "without ana", alone, alone.settings("groups: []", "groups: [analysts]")},
		pair{"nobody holds the scope", at + "nobody holds", unlent.settings("", provider), elsewhere.settings("", provider)},
		pair{"nobody can lend it", at + "to lend", elsewhere, elsewhere.edit("triage.yaml", `"flows:read"`, `"flows:read", "firewall:write"`)},
		pair{"self", at + "to lend", self, self.settings("{self: true}", "{self: true, escalate: {group: oncall, after: 5m}}")},
		pair{"a policy's", own + ":2 impossible-approval leads has no members", required, required.settings("[oncall]", "[oncall, leads]")},
		pair{"the lake's", "behalf.yaml:21 impossible-approval a writer of sales", loaded.settings("approvers: oncall", "approvers: leads"), loaded},
	)
}

func TestToolsMarkedDestructive(t *testing.T) {
	const want, rule = "behalf.yaml:13 unapproved-destructive-tool net__ticket", `require_approval contains {"self": true} if input.call.tool == "net__ticket"`
	marked := sound.settings("effect: write}", "effect: write, destructive: true}")
	owned := marked.add("mine/a.rego", "package behalf.agent_capability\n"+rule)
	try(t,
		pair{"in the settings", want, marked, sound.settings("effect: write, approval", "effect: write, destructive: true, approval")},
		pair{"a policy for some calls, and for all", want, marked.add(own, `require_approval contains {"self": true} if input.call.arguments.urgent`), marked.add(own, rule)},
		pair{"another agent's policy, and its own", want, owned.add("fix.yaml", "policies: mine"), owned.add("triage.yaml", "policies: mine")},
		pair{"a shadow policy", want, owned.settings("", "shadow_policies: mine"), owned.settings("policies: policies", "policies: mine")},
	)
}

func TestToolsThatTheirServerCallsDestructive(t *testing.T) {
	t.Parallel()
	saying := func(definition string, err error) lint.Options {
		return lint.Options{Definitions: func(context.Context, string, []string) ([]json.RawMessage, error) {
			return []json.RawMessage{[]byte(definition), []byte(`{"name":"quarantine","annotations":{"destructiveHint":true}}`)}, err
		}}
	}
	dir := sound.save(t)
	expect(t, dir, run(t, dir, saying(`{"name":"ticket","annotations":{"destructiveHint":true}}`, nil)).Findings, "behalf.yaml:13 unapproved-destructive-tool its server marks")
	expect(t, dir, run(t, dir, saying(`{"name":"ticket","annotations":{"destructiveHint":false}}`, nil)).Findings)
	expect(t, dir, run(t, dir, saying(`{}`, errors.New("it is down"))).Findings, "behalf.yaml:8 unapproved-destructive-tool it is down")

	dir = sound.settings("effect: write}", "effect: write} # behalf:waive unapproved-destructive-tool it only closes drafts").save(t)
	expect(t, dir, run(t, dir, lint.Options{}).Findings)
	expect(t, dir, run(t, dir, saying(`{"name":"ticket"}`, nil)).Findings, "behalf.yaml:13 unused-waiver")
}

func TestAManifestThatTheSettingsDoNotList(t *testing.T) {
	t.Parallel()
	awaited := sound.settings("triage.yaml, ", "").settings("", "releases: {agents: [triage]}")
	for want, p := range map[string]project{
		"triage.yaml:3 wildcard-scope":                   awaited.edit("triage.yaml", "flows:read", "*"),
		"triage.yaml:2 settings-error reads no variable": awaited.edit("triage.yaml", "agent.py", `"${LINT_PROGRAM}"`),
		"triage.yaml:5 rego-error no such file":          awaited.add("triage.yaml", "policies: none"),
	} {
		dir := p.save(t)
		expect(t, dir, run(t, dir, lint.Options{}).Findings)
		expect(t, dir, run(t, dir, lint.Options{}, "triage.yaml").Findings, want)
	}
	dir := sound.add("mended.yaml", sound["triage.yaml"]).add("triage.yaml", "models: [gone]").save(t)
	expect(t, dir, run(t, dir, lint.Options{}, "mended.yaml").Findings)
}

func TestWaivers(t *testing.T) {
	circle := sound.edit("triage.yaml", "delegates_to: [fix]", "delegates_to:\n  - fix\n  - triage")
	above := func(comment string) project { return circle.edit("triage.yaml", "  - triage", comment+"\n  - triage") }
	const waiver, found = "# behalf:waive delegation-cycle it splits its input", "\ntriage.yaml:7 delegation-cycle"
	try(t,
		pair{"no reason", "triage.yaml:6 bad-waiver no reason" + found, above("# behalf:waive delegation-cycle: -"), above(waiver)},
		pair{"no rule", `triage.yaml:6 bad-waiver did you mean "delegation-cycle"` + found, above("# behalf:waive delegation-cycles so"), above(waiver + "\n# in halves")},
		pair{"another rule", "triage.yaml:6 unused-waiver" + found, above("# behalf:waive unused-scope so"), circle.edit("triage.yaml", "- triage", "- triage "+waiver)},
		pair{"another line", "triage.yaml:5 unused-waiver\ntriage.yaml:6 delegation-cycle", circle.edit("triage.yaml", "- fix", "- fix "+waiver), sound.add("fix.yaml", `purpose: "a `+waiver+`"`)},
		pair{"no-break spaces", "triage.yaml:6 bad-waiver no reason" + found, above("#\u00a0behalf:waive\u00a0delegation-cycle\u00a0"), above(strings.ReplaceAll(waiver, " ", "\u00a0"))},
		pair{"an error", "behalf.yaml:17 bad-waiver cannot be waived\nbehalf.yaml:17 settings-error", sound.settings("", "token_ttl: 1h # behalf:waive settings-error so"),
			sound.add(own, `deny contains "no" if input.call.tool == "old__tool" # behalf:waive rego-warning it comes back in May`)},
	)
}
