package tests

import (
	"net/http"
	"strconv"
	"strings"
	"testing"
)

const (
	capability = "package behalf.agent_capability\n\n"
	spareVault = capability + `deny contains "the vault is off limits" if input.call.arguments.host == "vault"` + "\n"
	vault      = `{"host":"vault"}`
)

func (w *world) withPolicy(text string) *world {
	return w.set("policies: policies").write("policies/own.rego", text)
}

type policyStatus struct{ Version, Problem string }

func (w *world) policyStatus() policyStatus {
	w.t.Helper()
	return decode[policyStatus](w.t, w.exec("", behalfBinary, "policy", "status", "--json").stdout)
}

// changePolicy returns the new version once it is in force.
func (w *world) changePolicy(text string) string {
	w.t.Helper()
	w.write("policies/own.rego", text)
	linted := decode[struct {
		Version  string
		Findings []struct{ Rule, Problem string }
	}](w.t, w.exec("", behalfBinary, "policy", "lint", "--json").stdout)
	for _, finding := range linted.Findings {
		// The settings of some tests have the passwords of their stand-ins in clear.
		if finding.Rule != "secret-in-clear" && finding.Rule != "rego-warning" {
			w.t.Fatal(finding.Problem)
		}
	}
	version := linted.Version
	eventually(w.t, "the policy is in force", func() bool { return w.policyStatus() == policyStatus{Version: version} })
	return version
}

// policyEvents returns the trail's events of a type, once there are so many.
func (w *world) policyEvents(eventType string, count int) (events []event) {
	w.t.Helper()
	eventually(w.t, "the trail has "+eventType, func() bool {
		events = task{w: w}.events(eventType)
		return len(events) >= count
	})
	same(w.t, "the count of "+eventType, len(events), count)
	return events
}

func versionsOf(events []event) (versions []string) {
	for _, e := range events {
		versions = append(versions, e.PolicyVersion)
	}
	return versions
}

func TestPoliciesReloadAndABrokenFileKeepsTheLastGoodOnes(t *testing.T) {
	w := newWorld(t).withPolicy(capability).start()
	first := w.policyStatus().Version
	k, l := w.begin()
	l.call("search", vault).gives("search 1")

	second := w.changePolicy(spareVault)
	l.call("search", vault).failsWith("the vault is off limits")
	w.behalf("policy", "status", "--config", "behalf.yaml")

	w.write("policies/own.rego", capability+"deny contains if {")
	rejected := w.policyEvents("POLICY_REJECTED", 1)[0]
	same(t, "the version that stays", rejected.PolicyVersion, second)
	for _, told := range []string{rejected.Error, w.policyStatus().Problem, w.read("server.log")} {
		mentions(t, told, "own.rego:3")
	}
	mentions(t, w.refused("policy", "status"), "keeps the last good")
	l.call("ticket", vault).failsWith("the vault is off limits")

	same(t, "the version of the first text", w.changePolicy(capability), first)
	l.call("ticket", vault).gives("ticket 1")
	same(t, "the versions that were loaded", versionsOf(w.policyEvents("POLICY_LOADED", 3)), []string{first, second, first})
	same(t, "the versions that decided", versionsOf(k.events("TASK_STARTED", "CALL_ADMITTED", "CALL_DENIED")), []string{first, first, second, second, first})

	explained := w.behalf("policy", "explain", k.ID)
	mentions(t, explained, "net__ticket", "Denied under the version "+second, "own.rego:3  deny: the vault is off limits")
	mentions(t, w.behalf("policy", "explain", k.ID, "--config", "behalf.yaml"), "Allowed under the version "+first, "The version "+second+" decided")
}

func TestPolicyRefusesAStartAtEachDoor(t *testing.T) {
	const reason = "name a ticket"
	w := newWorld(t).withPolicy(`package behalf.service_access

deny_start contains "name a ticket" if not input.task.input.ticket

# This one is about calls, and must not be asked about a start.
deny contains "only searches" if not input.call.tool == "net__search"
`).start()

	mentions(t, w.refused("run", "triage", "--as", "ana", "--id", "hunt"), reason)
	mentions(t, w.refused("run", "triage", "--as", "ana", "--input", `{"ticket":false,"ticket":7}`), "duplicate")
	same(t, "the delegations left behind", task{w: w}.events("DELEGATED"), nil)
	delegation := w.delegate()
	err := w.startWorkflow("by-temporal", delegation).closed(nil)
	if err == nil || !strings.Contains(err.Error(), reason) {
		t.Fatalf("the workflow ended with %v", err)
	}
	w.outsider().ask("SendMessage", message("m1", false)).isA2AError(http.StatusOK, -32000, reason)
	for _, refused := range w.policyEvents("TASK_REFUSED", 3) {
		same(t, "the refusal", []string{refused.Sub, refused.Error, refused.PolicyVersion}, []string{"ana", reason, w.policyStatus().Version})
	}
	same(t, "the tasks", strings.TrimSpace(w.behalf("task", "list", "--json")), "[]")

	// This input is too large for a history, and so travels by reference.
	w.write("input.json", `{"ticket":7,"notes":"`+strings.Repeat("n", 100_000)+`"}`)
	_, l := w.begin("--id", "hunt", "--input", "@input.json")
	l.call("search", victim).gives("search 1")
	l.call("ticket", victim).failsWith("only searches")
}

func TestPolicyExplainsTheCallsInTheTrail(t *testing.T) {
	w := newWorld(t).withChildren().withPolicy(spareVault).
		write("policies/children.rego", "package behalf.delegation\n\ndeny contains \"not seven\" if input.child.input == 7\n").start()
	k, l := w.begin()
	mentions(t, w.refused("policy", "explain", k.ID), "no call of this task")
	explain := func(flags ...string) string {
		return w.behalf(append([]string{"policy", "explain", k.ID}, flags...)...)
	}

	l.call("search", victim).gives("search 1")
	mentions(t, explain(), "It was admitted", "Allowed under")
	l.call("block", vault).failsWith("ana lacks the scope")
	l.call("search", `{}`).gives("search 2")
	mentions(t, explain("--as", "ana"), "net__block", "builtin/user_authorization.rego:4  deny: ana lacks the scope firewall:write", "own.rego:3")
	l.call("unlisted", victim).failsWith("there is no tool")
	mentions(t, explain(), "Denied before policy is asked: there is no tool")
	l.builtin("delegate", `{"each":[{"agent":"remediation"},{"agent":"remediation","input":7}]}`).failsWith("not seven")
	mentions(t, explain(), "children.rego:3  deny: not seven")

	l.call("quarantine", victim).endsLaunch("approval_pending")
	w.decide(w.phone.next().approval, "deny", "omar").is(http.StatusNoContent)
	mentions(t, explain(), "It was refused: denied by omar", "Needs approval", "Policy does not deny it")

	w.behalf("task", "cancel", k.ID)
	seq := k.events("CALL_DENIED")[0].Seq
	explained := decode[struct {
		Event    event
		Verdict  string
		Policies []struct{ Name, Verdict string }
	}](t, explain("--json", "--seq", strconv.Itoa(seq)))
	same(t, "what is explained", explained.Event.Tool+" "+explained.Verdict, "net__block deny")
	same(t, "the policies", explained.Policies, []struct{ Name, Verdict string }{
		{"service_access", "allow"}, {"user_authorization", "deny"}, {"agent_capability", "deny"}, {"delegation", "not_asked"},
	})
	mentions(t, w.refused("policy", "explain", k.ID, "--seq", "1"), "has no event 1")
}

func TestPolicyCommandsNeedNoServer(t *testing.T) {
	w := newWorld(t).withPolicy(spareVault).
		write("policies/own_test.rego", capability+`test_vault if count(deny) == 1 with input.call.arguments.host as "vault"`)
	supposed := []string{"policy", "explain", "--config", w.path("behalf.yaml"), "--person", "ana", "--agent", "triage"}

	mentions(t, w.behalf("policy", "lint", "--config", w.path("behalf.yaml")), "Nothing is wrong in 1 file")
	mentions(t, w.behalf("policy", "test", "--config", w.path("behalf.yaml")), "1 passed, 0 failed")
	mentions(t, w.behalf(append(supposed, "--tool", "net__search", "--arguments", vault)...), "Denied under", "own.rego:3")
	mentions(t, w.behalf(append(supposed, "--tool", "net__quarantine")...), "Needs approval", "a member of oncall")
	mentions(t, w.behalf(append(supposed, "--group", "oncall")...), "ana may not use the agent triage")
	same(t, "the status for a call with a start's input", w.exec("", behalfBinary, append(supposed, "--tool", "net__search", "--input", "1")...).status, 2)

	w.edit("policies/own.rego", "arguments", "argumnts")
	mentions(t, w.behalf("policy", "lint"), `own.rego:3: warning: input.call has no key "argumnts"`)
	mentions(t, w.refused("policy", "lint", "--strict"), "1 problem")
	mentions(t, w.refused("policy", "test"), "1 test failed")

	w.write("policies/own.rego", capability+"deny contains if {")
	broken := w.exec("", behalfBinary, "policy", "lint", "--json")
	same(t, "the status for a broken file", broken.status, 1)
	mentions(t, broken.stdout, `"file":"own.rego","line":3,"error":true`)
}
