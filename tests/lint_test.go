package tests

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

func TestLintAndInspectInAPipelineAndBesideAServer(t *testing.T) {
	w := newWorld(t).onlyEmbedded()
	server, destructive := mcp.NewServer(&mcp.Implementation{Name: "net", Version: "1"}, nil), true
	for _, name := range []string{"block", "quarantine"} {
		server.AddTool(&mcp.Tool{Name: name, InputSchema: json.RawMessage(`{"type":"object"}`), Annotations: &mcp.ToolAnnotations{DestructiveHint: &destructive}}, w.tool.serveCall)
	}
	marking := httptest.NewServer(mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, &mcp.StreamableHTTPOptions{Stateless: true}))
	t.Cleanup(marking.Close)
	withSecrets := append(slices.Clone(w.env), "TOOL_URL="+marking.URL)

	// A pipeline has none of the server's variables.
	w.env = append(os.Environ(), "BEHALF_HOME="+w.home)
	mentions(t, w.behalf("policy", "lint", "--strict"), "Nothing is wrong")
	mentions(t, w.behalf("agent", "inspect", "triage"), "net__quarantine", "1 of oncall (bo, omar, pia)", "person ana")
	mentions(t, w.refused("policy", "lint", "--ask-servers"), "TOOL_URL is not set")
	mentions(t, w.refused("agent", "inspect", "triag"), `did you mean "triage"?`)
	same(t, "the status for two forms", w.exec("", behalfBinary, "agent", "inspect", "triage", "--json", "--markdown").status, 2)

	w.write("base/behalf.yaml", w.read("behalf.yaml")).write("base/triage.yaml", w.read("triage.yaml"))
	mentions(t, w.behalf("agent", "inspect", "triage", "--against", "base"), "Its reach is the same.")
	w.edit("triage.yaml", `"tickets:write"`, `"hr:read", "disks:*"`).edit("behalf.yaml", ", approval: {group: oncall, expires: 1h}", "")
	page := w.behalf("agent", "inspect", "triage", "--against", "base/behalf.yaml", "--markdown")
	places := []int{strings.Index(page, "| no longer needs approval | tool `net__quarantine`"), strings.Index(page, "| gained | tool `net__salaries`"), strings.Index(page, "| lost | tool `net__ticket`")}
	if places[0] < 0 || !slices.IsSorted(places) {
		t.Errorf("got\n%s", page)
	}
	same(t, "whether it widens", decode[struct{ Widens bool }](t, w.behalf("agent", "inspect", "triage", "--against", "base/triage.yaml", "--json")).Widens, true)
	w.write("other.yaml", "name: other\nrun: {wasm: a.wasm}")
	mentions(t, w.refused("agent", "inspect", "triage", "--against", "other.yaml"), "neither triage nor under it")

	found := w.exec("", behalfBinary, "policy", "lint", "--sarif", "lint.sarif")
	same(t, "the status for a finding", found.status, 1)
	mentions(t, found.stdout, "triage.yaml:5: error:", "[wildcard-scope]")
	mentions(t, w.read("lint.sarif"), `"ruleId": "wildcard-scope"`, `"uri": "triage.yaml"`)

	w.write("behalf.yaml", w.read("base/behalf.yaml")).write("triage.yaml", w.read("base/triage.yaml"))
	w.env = withSecrets
	w.start()
	for _, flag := range []string{"--ask-servers", "--pins"} {
		found := w.exec("", behalfBinary, "policy", "lint", "--json", flag)
		type finding struct{ Rule, Problem string }
		findings := decode[struct{ Findings []finding }](t, found.stdout).Findings
		same(t, "the status and the findings with "+flag, []int{found.status, len(findings)}, []int{1, 1})
		mentions(t, found.stdout, "its server marks net__block destructive")
	}
}
