package lint_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/lint"
)

func TestSecretsInClear(t *testing.T) {
	t.Parallel()
	const secret = "Zq7hunter2Zq7hunter2Zq7hunter2Zq"
	program := func(rest string) project {
		return sound.settings("agents: [triage.yaml", "  db: {"+rest+"}\nagents: [triage.yaml")
	}
	// The near miss of each has a variable in the place of SECRET.
	for name, test := range map[string]struct {
		at string
		project
	}{
		"header":   {"behalf.yaml:10", sound.settings("${LINT_TOKEN}", "SECRET")},
		"address":  {"behalf.yaml:17", sound.settings("", `database: "postgres://behalf:SECRET@db/behalf"`)},
		"query":    {"behalf.yaml:9", sound.settings("${LINT_URL}", `"https://net.example/mcp?page=1&api_key=SECRET"`)},
		"model":    {"behalf.yaml:17", sound.settings("", `models: {m: {api: openai, url: "https://m.example", model: m, key: "SECRET"}}`)},
		"webhook":  {"behalf.yaml:17", sound.settings("", `webhooks: {w: {url: "https://w.example", secret: "SECRET"}}`)},
		"scim":     {"behalf.yaml:17", sound.settings("", `scim: {tokens: ["SECRET"]}`)},
		"kafka":    {"behalf.yaml:17", sound.settings("", `kafka: {brokers: ["k:1"], sasl: {mechanism: scram-sha-512, username: u, password: "SECRET"}}`)},
		"env":      {"behalf.yaml:15", program(`command: [db], env: {PGPASSWORD: "SECRET", MAX_TOKENS: 4096, TOKEN_FILE: t, SSH_KEY: /etc/id, USE_AUTH: true, PROJECT_KEY: OPS}`)},
		"key":      {"behalf.yaml:15", program(`command: [db, --key, id], env: {MAPS_KEY: "SECRET"}`)},
		"flag":     {"behalf.yaml:15", program(`command: [db, --token, "SECRET", --token-file, t, --no-auth, serve]`)},
		"manifest": {"fix.yaml:2", sound.edit("fix.yaml", "fix.py", `fix.py, "--api-key=SECRET"`)},
		"prose":    {"fix.yaml:4", sound.add("fix.yaml", "purpose: |\n  A task-management-for-the-whole-company agent\n  with ghp_SECRET")},
		"comment":  {"fix.yaml:4", sound.add("fix.yaml", "# was sk-SECRET")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			file, _, _ := strings.Cut(test.at, ":")
			dir := test.edit(file, "SECRET", secret).save(t)
			report := run(t, dir, lint.Options{})
			expect(t, dir, report.Findings, test.at+" secret-in-clear")
			var printed bytes.Buffer
			check(t, json.NewEncoder(&printed).Encode(report))
			check(t, report.WriteSARIF(&printed))
			if strings.Contains(printed.String(), "hunter") {
				t.Errorf("the secret is in %s", &printed)
			}
			dir = test.edit(file, "SECRET", "${LINT_KEY}").save(t)
			expect(t, dir, run(t, dir, lint.Options{}).Findings)
		})
	}
}

func TestAFindingThatQuotesALineHidesItsSecret(t *testing.T) {
	t.Parallel()
	dir := sound.add("fix.yaml", "risk: glpat-"+strings.Repeat("hunter", 4)).save(t)
	expect(t, dir, run(t, dir, lint.Options{}).Findings, "fix.yaml:4 secret-in-clear", `fix.yaml:4 settings-error cannot be "[hidden]"`)
}
