package reach_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/reach"
)

// project has several files, each after a line with its name.
const project = `== behalf.yaml
people:
  ana: {groups: [analysts]}
  omar: {groups: [oncall]}
groups:
  analysts: {agents: [triage], scopes: [flows]}
  oncall: {scopes: [firewall]}
servers:
  net:
    url: ${REACH_URL}
    tools:
      search: {scope: flows, effect: read}
      ticket: {scope: tickets, effect: write}
      block: {scope: firewall, effect: write}
      quarantine: {scope: firewall, effect: write, approval: {group: oncall, quorum: 2}}
    resources:
      books: {uri: "file:///books/*", scope: tickets}
models:
  big: {api: openai, url: "https://me:hunter2@models.example/v1", model: large, key: "${REACH_KEY}"}
resources:
  crm: {url: "https://crm.example", scopes: [flows]}
lake:
  warehouse: lake
  grants:
    flows: [{table: net.flows, privileges: [VIEW_SQL]}]
    firewall: [{namespace: rules, privileges: [TABLE_READ_DATA]}]
agents: [triage.yaml, fix.yaml, leaf.yaml]
releases: {agents: [later]}
policies: policies
== triage.yaml
name: triage
run: {command: [a], read: [../lib]}
scopes: [flows, tickets]
delegates_to: [fix]
egress: [api.example.com]
== fix.yaml
name: fix
run: {wasm: a.wasm}
scopes: [firewall, tickets]
tools: [net__block, net__quarantine, behalf__delegate, behalf__catalog]
delegates_to: [leaf, later, triage]
egress: ["*.example.com"]
== leaf.yaml
name: leaf
run: {wasm: a.wasm}
scopes: [flows, tickets]
models: [big]
egress: [api.example.com, other.example.com]
== policies/a.rego
package behalf.agent_capability
require_approval contains {"self": true} if input.call.tool == "net__ticket"
`

// inspect takes pairs of a text and its replacement.
func inspect(t *testing.T, edits ...string) reach.Radius {
	t.Helper()
	dir := t.TempDir()
	err := os.Mkdir(filepath.Join(dir, "policies"), 0o700)
	for _, file := range strings.Split("\n"+strings.NewReplacer(edits...).Replace(project), "\n== ")[1:] {
		if name, text, _ := strings.Cut(file, "\n"); err == nil {
			err = os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	review, err := config.LoadForReview(filepath.Join(dir, "behalf.yaml"))
	if err != nil || review.Err() != nil {
		t.Fatal(err, review.Err())
	}
	radius, err := reach.Inspect(t.Context(), review, "triage")
	if err != nil {
		t.Fatal(err)
	}
	return radius
}

func words(r reach.Right) string {
	text := fmt.Sprintln(r.Kind, r.Name, r.Access, strings.Join(r.Path, ">"))
	if r.Approval != nil {
		text += fmt.Sprint(r.Approval.Quorum, r.Approval.People)
	}
	if r.Lent {
		text += " lent"
	}
	if r.Guarded {
		text += " guarded"
	}
	return strings.Join(strings.Fields(text), " ")
}

func TestRightsOnlyNarrowButCanBeLent(t *testing.T) {
	t.Parallel()
	radius := inspect(t)
	var got []string
	for _, right := range radius.Rights {
		got = append(got, words(right))
	}
	// Nothing hands firewall to fix, or flows to leaf; tickets passes through fix, which cannot use it.
	want := []string{
		"tool net__search read triage",
		"tool net__ticket write triage guarded",
		"tool net__quarantine write triage>fix 2 [omar] lent",
		"tool net__ticket write triage>fix>leaf guarded",
		"table net.flows VIEW_SQL triage",
		"resource net__resources.books file:///books/* triage",
		"resource net__resources.books file:///books/* triage>fix>leaf",
		"api crm crm.example triage",
		"file ../lib read triage",
		"model big large at models.example triage>fix>leaf",
		"host api.example.com triage",
		"host api.example.com triage>fix",
		"host api.example.com triage>fix>leaf",
		"agent fix triage",
		"agent later triage>fix",
		"agent leaf triage>fix",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
	rest := fmt.Sprint(radius.Starters, radius.Unknown, radius.Policies[0].AsksApproval)
	if want := "[{group analysts [flows]} {person ana [flows]} {agent fix [tickets]}] [later] true"; rest != want {
		t.Errorf("got %s, want %s", rest, want)
	}
}

func TestCompare(t *testing.T) {
	t.Parallel()
	const quarantine = "tool net__quarantine write triage>fix"
	for name, test := range map[string]struct{ edits, want []string }{
		"another checkout": {nil, nil},
		"no approval": {[]string{"[flows, tickets]\ndelegates_to", "[flows, tickets, firewall]\ntools: [behalf__delegate]\ndelegates_to", ", approval: {group: oncall, quorum: 2}", ""}, []string{
			"no longer needs approval: " + quarantine, "gained: tool net__block write triage>fix",
			"gained: table rules.* VIEW_SQL triage>fix", "gained: table rules.* TABLE_READ_DATA triage>fix", "gained: scope firewall",
			"lost: tool net__search read triage", "lost: tool net__ticket write triage guarded", "lost: table net.flows VIEW_SQL triage",
			"lost: resource net__resources.books file:///books/* triage",
		}},
		"no policy": {[]string{`== "net__ticket"`, `== "net__block"`}, []string{
			"no longer needs approval: tool net__ticket write triage", "no longer needs approval: tool net__ticket write triage>fix>leaf", "changed: policies behalf.yaml",
		}},
		"a lower quorum": {[]string{"quorum: 2", "quorum: 1"}, []string{"easier to approve: " + quarantine + " 1 [omar] lent"}},
		"a passkey":      {[]string{"quorum: 2", "quorum: 2, passkey: true"}, []string{"harder to approve: " + quarantine + " 2 [omar] lent"}},
		"a new approver": {[]string{"[analysts]", "[analysts, oncall]"}, []string{"easier to approve: " + quarantine + " 2 [ana omar] lent"}},
		"a namespace":    {[]string{"table: net.flows", "namespace: net"}, []string{"gained: table net.* VIEW_SQL triage"}},
		"a wildcard": {[]string{"egress: [api.example.com]", `egress: ["*.example.com"]`}, []string{
			"gained: host *.example.com triage", "gained: host *.example.com triage>fix", "gained: host other.example.com triage>fix>leaf",
		}},
		"a privilege":       {[]string{"[VIEW_SQL]", "[TABLE_READ_DATA]"}, []string{"gained: table net.flows TABLE_READ_DATA triage"}},
		"a starter":         {[]string{"oncall: {scopes", "oncall: {agents: [triage], scopes"}, []string{"gained: starter group:oncall", "gained: starter person:omar"}},
		"a starter's scope": {[]string{"[triage], scopes: [flows]", "[triage], scopes: [flows, tickets]"}, []string{"gained: starter group:analysts tickets", "gained: starter person:ana tickets"}},
		"no sandbox": {[]string{"policies: policies", "policies: policies\nprocesses: unconfined"}, []string{
			"gained: file * processes: unconfined triage", "gained: host * processes: unconfined triage",
		}},
		"less depth": {[]string{"delegates_to: [fix]", "delegates_to: [fix]\nlimits: {depth: 1}"}, []string{
			"lost: tool net__ticket write triage>fix>leaf guarded", "lost: resource net__resources.books file:///books/* triage>fix>leaf",
			"lost: model big large at models.example triage>fix>leaf", "lost: host api.example.com triage>fix>leaf", "lost: agent later triage>fix", "lost: agent leaf triage>fix",
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			comparison := reach.Compare(inspect(t), inspect(t, test.edits...))
			var got []string
			for _, change := range comparison.Changes {
				got = append(got, string(change.How)+": "+words(change.Right))
			}
			widens := len(got) > 0 && !strings.HasPrefix(got[0], "lost") && !strings.HasPrefix(got[0], "harder")
			if diff := cmp.Diff(test.want, got); diff != "" || comparison.Widens != widens {
				t.Error(comparison.Widens, diff)
			}
		})
	}
}
