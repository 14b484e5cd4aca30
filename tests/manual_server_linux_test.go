package tests

import (
	"net/http"
	"path/filepath"
	"regexp"
	"testing"
)

// These follow the pages that take a running server for granted. They share one.

// newFurnishedWorld has all that those pages name.
func newFurnishedWorld(t *testing.T) *world {
	w := newEmbeddedWorld(t).withLake("warehouse: warehouse").withIDE().withOperator().withPolicy("package behalf.agent_capability\n")
	w.set("shadow_policies: proposed").write("proposed/own.rego", "package behalf.agent_capability\n\ndeny contains \"no\" if input.call.tool == \"net__search\"\n")
	return w.edit("behalf.yaml", `"hr:read"]`, `"hr:read", "feeds:read"]`).edit("triage.yaml", "scopes: [", "owner: ana\nscopes: [\"feeds:read\", ")
}

func firstMatch(pattern, text string) string { return regexp.MustCompile(pattern).FindString(text) }

// followCLI leaves the task hunt-1 in the trail, for later pages.
func followCLI(r reader) {
	r.serves()
	r.with("ID", r.loseAnswer("ticket").reaches("outcome_unknown").ID).types("behalf task resolve")
	l := r.launch()
	mentions(r.t, l.call("ticket", `{}`).body, "ticket 4711 exists")
	l.finish(`"done"`)

	r.types("behalf delegate", "dlg_")
	r.types("behalf run", "hunt-1")
	l = r.launch()
	l.call("search", `{}`).gives("search 1")
	l.call("ticket", `{}`).gives("ticket 2")
	l.call("salaries", `{}`).failsWith("hr:read")
	r.types("behalf revoke hunt-1")
	task{w: r.world, ID: "hunt-1"}.reaches("revoked")
	r.types("behalf revoke agent:")
	r.types("behalf reinstate")
	r.types("trail list --task", "TASK_STARTED", "net__search")
	r.types("trail list --type", "net__salaries")
	r.types("behalf keys rotate")
}

func followProofs(r reader) {
	r.types("trail key")
	r.types("trail checkpoint")
	r.types("trail export")
	r.types("trail verify", "Verified")
}

func followPolicyChanges(r reader) {
	r.types("policy replay", "hunt-1", "allowed → denied: no")
	r.typesUntil("policy shadow", `net__search +allowed +denied`)
}

func followAgents(r reader) {
	_, l := r.begin()
	r.setEnv("BEHALF_URL=" + l.url)
	r.types("curl", "search 2")
	l.finish(`"done"`)
}

func followWebhooks(r reader) {
	_, asked := r.awaitApproval()
	r.setEnv("URL="+r.URL, "ID="+asked.ID, "DIGEST="+asked.Digest)
	for _, variable := range []string{"body=", "now=", "key=", "mac="} {
		r.types(variable)
	}
	r.types("curl", "204 No Content")
	l := r.launch()
	l.call("quarantine", victim).gives("quarantine 1")
	l.finish(`"done"`)
}

func followA2A(r reader) {
	script, err := filepath.Abs("../examples/a2a/client.py")
	check(r.t, err)
	secret := firstMatch(`a2a_\S+`, r.types("behalf delegate"))
	client := r.with("a2a_…", secret).with("python examples/a2a/client.py", toolPath(r.t, "venv/bin/python")+" "+script).leavesRunning("client.py")
	r.launch().finish(`"all clear"`)
	mentions(r.t, client.succeeds(), "all clear")
}

func followPeople(r reader) {
	r.answering(password + "\n").types("person password")
	r.types("person list", "ana", "analysts")
	login := r.leavesRunning("behalf login")
	newBrowser(r.t, r.URL).signIn("ana").enter(login.shows(`[A-Z]{4}-[A-Z]{4}`)).allow().is(http.StatusOK)
	login.succeeds()
	run := r.leavesRunning("behalf run")
	r.launch().finish(`"from afar"`)
	mentions(r.t, run.succeeds(), "from afar")
	r.types("behalf logout", "Signed out")
}

func followAttached(r reader) {
	r.publicApp("").selfRegistered().attach(r.browser("ana"), idePath)
	attached := r.with("attached-…", firstMatch(`attached-\w+`, r.types("task list")))
	attached.types("trail list", "TASK_STARTED")
	attached.types("behalf revoke")
}

func followPasskeys(r reader) {
	r.enrolAt(firstMatch(`http\S+`, r.types("person invite")))
	r.with("key_…", firstMatch(`key_\w+`, r.types("passkey list", "omar"))).types("passkey remove")
}

func followLake(r reader) {
	r.with("ID", r.service("lake:load").ID).types("lake approve")
	r.with("wap_…", firstMatch(`wap_\w+`, r.types("lake approvals", "analytics.gold"))).types("lake withdraw")
}

func followCredentials(r reader) {
	vault := startBao(r.t)
	r.setEnv("BAO_ADDR=http://"+vault.address, "BAO_TOKEN="+baoRoot)
	for _, words := range []string{"auth enable", "auth/jwt/config", "policy write", "auth/jwt/role"} {
		r.with("bao ", toolPath(r.t, "venv/bin/bao ")).types(words, "Success")
	}
}

func followPolicies(r reader) {
	for _, file := range []string{"policies/firewall.rego", "policies/firewall_test.rego"} {
		r.write(file, r.listing("# "+file))
	}
	r.behalf("policy", "test")
	r.seesAsShown("policy explain")
}

func followPipelines(r reader) {
	ci := newCIProvider(r.t)
	passkey, b := r.enrolAt(r.invitation(operator))
	page := firstMatch(`/account/\S+`, r.with("--github", "--issuer "+ci.url+" --github").types("pipeline add"))
	passkey.confirm(b.open(page)).is200()

	r.write("agents/triage/agent.yaml", "{name: triage, version: 2.0.0, owner: ana, run: {command: [echo]}, scopes: [\"flows:read\"]}")
	r.setEnv(ci.environment(r.URL, pushTo(ciRepository, "main").with("repository_id", "123456"))...)
	job := r.leavesRunning("release submit")
	id := job.shows(`rel_\w+`)
	r.attestNext()
	r.leaves(id, "awaiting_owner", func() {})
	r.behalf("release", "promote", id)
	mentions(r.t, job.succeeds(), "is live")
}

func followCertification(r reader) {
	r.types("agent certify", "PROPOSAL", "flows:read")
	r.types("agent decommission")
	mentions(r.t, r.behalf("agent", "list"), "decommissioned")
}

func followInstall(r reader) {
	r.types("behalf version", "behalf")
	for _, name := range []string{"settings", "manifest"} {
		r.types("behalf schema " + name)
		mentions(r.t, r.read(name+".schema.json"), `"$schema"`)
	}
}
