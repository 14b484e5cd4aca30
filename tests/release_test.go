package tests

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
)

const releasedOnly = `
processes: unconfined
people:
  ana: {groups: [analysts]}
  omar: {groups: [oncall]}
groups:
  analysts: {agents: [triage, unsigned], scopes: ["flows:read"]}
  oncall: {scopes: ["firewall:write"]}
servers:
  net:
    url: ${TOOL_URL}
    headers: {Authorization: "Bearer ${NET_TOKEN}"}
    tools:
      search: {scope: "flows:read", effect: read}
      quarantine: {scope: "firewall:write", effect: write, approval: {group: oncall}}
agents: [unsigned.yaml]
webhooks:
  mobile: {url: "${PHONE_URL}", secret: "${MOBILE_SECRET}"}
releases: {required: true, agents: [triage], canary: {share: 50%, tasks: 3}}
`

// It calls the tool that its input names, and its result is its version.
const versionedAgent = `import json, os, urllib.request
url = os.environ["BEHALF_URL"]
tool = json.load(urllib.request.urlopen(url + "/task"))["input"]["tool"]
call = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": tool, "arguments": {}}}
urllib.request.urlopen(url + "/mcp", json.dumps(call).encode())
print(%q)
`

// version writes one of triage, which has the given rule of its own, and returns its manifest's path.
func (w *world) version(version, rule string) string {
	w.write(version+"/agent.py", fmt.Sprintf(versionedAgent, `"`+version+`"`))
	w.write(version+"/policies/own.rego", "package behalf.agent_capability\n\n"+rule+"\n")
	w.write(version+"/agent.yaml", "name: triage\nversion: "+version+"\npurpose: Find hosts hit by DNS rebinding\nowner: ana\n"+
		"run: {command: [python3, agent.py]}\npolicies: policies\n"+`scopes: ["flows:read", "firewall:write"]`+"\n")
	return version + "/agent.yaml"
}

type shownRelease struct {
	State, Reason string
	AttestedBy    string `json:"attested_by"`
}

func (w *world) release(id string) shownRelease {
	w.t.Helper()
	return decode[shownRelease](w.t, w.behalf("release", "show", id, "--json"))
}

// leaves waits until a release is no longer in a state, and meanwhile does something over and over.
func (w *world) leaves(id, state string, meanwhile func()) (now shownRelease) {
	w.t.Helper()
	eventually(w.t, "the release is no longer in the state "+state, func() bool {
		if now = w.release(id); now.State == state {
			meanwhile()
		}
		return now.State != state
	})
	return now
}

func (w *world) answerFor(id, verdict string) shownRelease {
	w.t.Helper()
	w.decide(w.phone.next().approval, verdict, "ana").is(http.StatusNoContent)
	return w.leaves(id, "awaiting_owner", func() {})
}

// ranVersion runs a task to its end.
func (w *world) ranVersion() string {
	w.t.Helper()
	return decode[struct{ Result string }](w.t, w.behalf("run", "triage", "--as", "ana", "--input", `{"tool":"net__search"}`, "--wait", "--json")).Result
}

func TestAnAgentGoesFromLintToProductionAndABadVersionIsRolledBack(t *testing.T) {
	const harmless, harmful = `deny contains "no" if input.call.arguments.host == "vault"`, `deny contains "no searching" if input.call.tool == "net__search"`
	w := newWorld(t).write("behalf.yaml", releasedOnly).write("unsigned.yaml", "name: unsigned\nrun: {command: [echo]}\nscopes: [\"flows:read\"]\n").withOperator()
	v1, v2 := w.version("1.0.0", harmless), w.version("2.0.0", harmless)
	w.behalf("policy", "lint", "--manifest", v1)
	mentions(t, w.behalf("agent", "inspect", "triage", "--manifest", v1, "--markdown"), "quarantine", "oncall")

	ci := w.start().grantPipeline()
	mentions(t, w.refused("run", "unsigned", "--as", "ana"), "only a released version of unsigned")
	same(t, "the status in another repository", w.submit(ci, pushTo("acme/other", "main"), v1).status, 1)
	same(t, "the releases", strings.TrimSpace(w.behalf("release", "list", "--json")), "[]")

	first := w.submitted(ci, v1)
	asked := w.phone.next().approval
	mentions(t, w.behalf("approvals", "list", "--as", "ana", "--json"), "Release triage 1.0.0?", ciCommit, "It gains these scopes")
	w.decide(asked, "approve", "omar").is(http.StatusForbidden)
	mentions(t, w.refused("release", "promote", first), "waiting for its owner")
	check(t, w.temporal().SignalWorkflow(t.Context(), first, "", "wake", "approved"))
	mentions(t, w.refused("run", "triage", "--as", "ana"), "only a released version of triage")
	w.decide(asked, "approve", "ana").is(http.StatusNoContent)
	same(t, "the first release", w.leaves(first, "awaiting_owner", func() {}).State, "live")
	same(t, "the version", w.ranVersion(), "1.0.0")

	slow := w.run("--input", `{"tool":"net__quarantine"}`)
	quarantine := w.phone.next().approval
	second := w.submitted(ci, v2)
	same(t, "the second release", w.answerFor(second, "approve"), shownRelease{"canary", "ana has attested it", "ana"})
	w.crash()
	ran := map[string]int{}
	same(t, "the second release", w.leaves(second, "canary", func() { ran[w.ranVersion()]++ }).State, "live")
	same(t, "whether both versions had their tasks", min(ran["1.0.0"], ran["2.0.0"]) >= 3, true)
	w.decide(quarantine, "approve", "omar").is(http.StatusNoContent)
	same(t, "the version of a task from before", string(slow.reaches("completed").Result), `"1.0.0"`)

	bad := w.submitted(ci, w.version("3.0.0", harmful))
	w.answerFor(bad, "approve")
	ended := w.leaves(bad, "canary", func() { w.ranVersion() })
	mentions(t, ended.State+": "+ended.Reason, "rolled_back: ", "had a call denied, against 0 of")
	same(t, "the version after the rollback", w.ranVersion(), "2.0.0")
	denied := w.submitted(ci, w.version("4.0.0", harmless))
	same(t, "a denied release", w.answerFor(denied, "deny").State, "rejected")
	mentions(t, w.submit(ci, pushTo(ciRepository, "main"), w.version("3.0.0", harmless)).stderr, "attested before")

	mentions(t, w.refused("release", "rollback", second, "--as", "omar"), "by its owner")
	b := w.tab("ana").open("/console/agents").follow("Releases").shows("superseded", "rolled back", "rejected").inspect("releases")
	b.open("/console/releases/"+bad).shows("had a call denied", "The version before").inspect("release-rolled-back")
	b.open("/console/releases/"+second).inspect("release-live").fill("Reason, for the trail", "too slow").follow("Roll back").shows("ana has decided so: too slow")
	same(t, "the version after a rollback by hand", w.ranVersion(), "1.0.0")

	var states []string
	for line := range strings.Lines(w.behalf("trail", "list", "--json", "--type", "RELEASE_CHANGED")) {
		e := decode[struct {
			Version string `json:"agent_version"`
			Status  string
		}](t, line)
		states = append(states, e.Version[:1]+" "+e.Status)
	}
	same(t, "the trail", states, []string{"1 live", "2 canary", "2 live", "1 superseded", "3 canary", "3 rolled_back", "4 rejected", "2 rolled_back", "1 live"})
	for name, id := range map[string]string{"promoted": second, "rolled-back": bad, "rejected": denied} {
		workflow := task{w: w, ID: id}
		check(t, workflow.closed(nil))
		workflow.keepHistory("release-" + name)
	}
}
