package lint_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lint"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A project is some files, by their paths.
type project map[string]string

// sound lints clean, with none of its variables set.
var sound = project{
	"behalf.yaml": `people:
  ana: {groups: [analysts]}
  omar: {groups: [oncall]}
groups:
  analysts: {agents: [triage], scopes: ["flows:read", "tickets:write"]}
  oncall: {scopes: ["firewall:write"]}
servers:
  net:
    url: ${LINT_URL}
    headers: {Authorization: "Bearer ${LINT_TOKEN}"}
    tools:
      search: {scope: "flows:read", effect: read}
      ticket: {scope: "tickets:write", effect: write}
      quarantine: {scope: "firewall:write", effect: write, approval: {group: oncall}}
agents: [triage.yaml, fix.yaml]
policies: policies
`,
	"triage.yaml": `name: triage
run: {command: [python3, agent.py]}
scopes: ["flows:read", "tickets:write"]
delegates_to: [fix]
`,
	"fix.yaml": `name: fix
run: {command: [python3, fix.py]}
scopes: ["firewall:write"]
`,
	"policies/own.rego": "package behalf.agent_capability\n",
}

// edit returns a copy with one change. With nothing to replace, it adds to the file's end.
func (p project) edit(file, old, replacement string) project {
	edited := maps.Clone(p)
	if old == "" {
		edited[file] += replacement + "\n"
	} else if edited[file] = strings.Replace(p[file], old, replacement, 1); edited[file] == p[file] {
		panic(file + " lacks " + old)
	}
	return edited
}

func (p project) settings(old, replacement string) project {
	return p.edit("behalf.yaml", old, replacement)
}
func (p project) add(file, text string) project { return p.edit(file, "", text) }

func (p project) save(t testing.TB) (dir string) {
	dir = t.TempDir()
	for name, text := range p {
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	}
	return dir
}

func run(t testing.TB, dir string, options lint.Options, manifests ...string) lint.Report {
	t.Helper()
	for i, manifest := range manifests {
		manifests[i] = filepath.Join(dir, manifest)
	}
	review, err := config.LoadForReview(filepath.Join(dir, "behalf.yaml"), manifests...)
	check(t, err)
	report, err := lint.Run(t.Context(), review, options)
	check(t, err)
	return report
}

// expect wants one finding for each of want, which is "FILE:LINE RULE" and then any part of its problem.
func expect(t *testing.T, dir string, findings []lint.Finding, want ...string) {
	t.Helper()
	right := len(findings) == len(want)
	var got []string
	for i, f := range findings {
		head := fmt.Sprintf("%s:%d %s", strings.TrimPrefix(f.Path, dir+"/"), f.Line, f.Rule)
		if got = append(got, head+" "+f.Problem); right {
			part, placed := strings.CutPrefix(want[i]+" ", head+" ")
			right = placed && strings.Contains(f.Problem, strings.TrimSpace(part)) && f.Error == (f.Rule != lint.RegoWarning)
		}
	}
	if !right {
		t.Errorf("got:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

// A pair is a case that a rule catches, and a near miss that it passes.
type pair struct {
	name, want   string
	caught, near project
}

func try(t *testing.T, pairs ...pair) {
	t.Parallel()
	for _, p := range pairs {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			dir := p.caught.save(t)
			expect(t, dir, run(t, dir, lint.Options{}).Findings, strings.Split(p.want, "\n")...)
			dir = p.near.save(t)
			expect(t, dir, run(t, dir, lint.Options{}).Findings)
		})
	}
}
