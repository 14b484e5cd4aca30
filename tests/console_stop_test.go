package tests

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"
)

// toll returns the counts on a page about a stop.
func (b *tab) toll() string {
	return evaluate[string](b, `[...document.querySelectorAll(".toll li")].map(e => e.innerText.replace(/\s+/, " ")).join(", ")`)
}

// stops confirms the stop that the page asks about, and checks that it ends what the page foresaw.
func (b *tab) stops(button, toll string) *tab {
	b.t.Helper()
	same(b.t, "what would end", b.toll(), toll)
	same(b.t, "what ended", b.follow(button).toll(), toll)
	return b
}

func TestConsoleRevokesADelegationAndShowsEachRoleItsPart(t *testing.T) {
	w := newWorld(t).withIdentity().withIDE().start()
	ana := w.tab("ana").follow("Delegations").shows("No delegation is in force").inspect("delegations-empty")
	k, l := w.begin("--id", `<i>a/b?#`+"é")
	unused := w.delegate("--tasks", "5", "--tool", "net__search", "--limit", `net__search q = <b>x</b>`)
	w.outsider()
	w.publicApp("").selfRegistered().attach(w.browser("ana"), idePath)
	ofBo := w.delegate("--as", "bo")

	ana.open("/account/signin").fill("Name", "ana").fill("Password", password).follow("Sign in")
	ana.follow("Delegations").shows("0 of 5 used", "1 live", "Only net__search", "<b>x</b>", "through A2A", "Held by the client").lacks(ofBo[:12]).inspect("delegations")
	for _, path := range []string{"delegations?whose=all", "delegations?person=bo", "stop?target=agent:*", "stop?target=agent:*/bo", "stop?target=agent:triage", "stop?target=person:bo"} {
		same(t, "the status of "+path, ana.open("/console/"+path).status(), http.StatusForbidden)
	}
	for _, id := range []string{ofBo, "dlg_none"} {
		same(t, "the status for a delegation that is not hers", ana.open("/console/stop?target="+id).status(), http.StatusNotFound)
	}
	ana.open("/console/agents").shows("triage", "Work in an editor").inspect("agents").follow("triage").shows("net__search", "Worked for").lacks("target=agent:")

	ida := w.tab("ida").follow("Delegations").fill("Whose", "all").follow("Filter").shows(unused[:12], ofBo[:12]).lacks(unused, ofBo, k.Delegation, "Revoke")
	same(t, "the status for an auditor who would stop a task", ida.open("/console/stop?target="+url.QueryEscape(k.ID)).status(), http.StatusForbidden)

	ana.follow("Delegations").follow("Revoke "+k.Delegation[:12]).shows("Revoke this delegation?", k.ID).inspect("stop-delegation")
	same(t, "the status before she confirms", k.show().Status, "running")
	ana.stops("Revoke now", "1 delegation, 1 task, 0 approvals, 1 token").shows("You revoked the delegation")
	l.isKilled()
	k.reaches("revoked")
	ana.follow("Delegations").lacks(k.Delegation[:12]).fill("State", "any").follow("Filter").shows(k.Delegation[:12], "revoked")

	ana.follow("Stop").inspect("stop-person").lacks("Stop everything").follow("Stop all of mine").stops("Stop now", "3 delegations, 1 task, 0 approvals, 1 token")
	ana.follow("Delegations").shows("No delegation is in force")
	ida.open("/console/delegations?whose=all").shows(ofBo[:12])
	w.delegate()
}

func TestConsoleStopsATaskAnAgentAndEverything(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	root := w.tab("root")
	k, l := w.begin()
	root.follow("Stop").fill("Id", k.ID).follow("Stop it").stops("Stop now", "0 delegations, 1 task, 0 approvals, 1 token")
	l.isKilled()
	mentions(t, k.reaches("revoked").Error, "revoked by root")

	k, l = w.begin()
	root.follow("Agents").follow("triage").inspect("agent").follow("Stop").stops("Stop now", "1 delegation, 1 task, 0 approvals, 1 token")
	l.isKilled()
	mentions(t, w.refused("run", "triage", "--as", "ana"), "agent:triage is revoked")
	root.follow("Stop").shows("Stopped until they are reinstated").inspect("stop")
	root.follow("Agents").follow("triage").shows("revoked").follow("Reinstate").shows("active")

	waiting, asked := w.awaitApproval()
	k, l = w.begin("--as", "bo")
	w.delegate()
	root.open("/console/stop").follow("Stop everything").inspect("stop-everything").stops("Stop now", "3 delegations, 2 tasks, 1 approval, 1 token").inspect("stop-done")
	l.isKilled()
	w.decide(asked, "approve", "omar").is(http.StatusGone)
	for _, ended := range []task{k, waiting} {
		same(t, "the error", ended.reaches("revoked").Error, "everything was stopped by root")
	}
	same(t, "where the receipt leads once it was seen", evaluate[string](root.open("/console/stop/done"), "location.pathname"), "/console/stop")

	w.crash()
	mentions(t, w.refused("run", "triage", "--as", "ana"), "everything is stopped")
	mentions(t, w.refused("reinstate", "--everything", "--as", "ana"), "only the administrator")
	root = w.tab("root")
	for _, section := range []string{"Inbox", "Delegations", "Agents", "Trail", "Stop"} {
		root.follow(section).shows("Everything is stopped")
	}
	root.inspect("stop-lift").follow("Lift the stop").lacks("Everything is stopped")
	k, l = w.begin()
	l.finish(`"done"`)
	k.reaches("completed")
	w.tool.ran()
}

func TestConsolePagesThroughDelegationsAndGivesAnAuditorNoKey(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	var ids []string
	for range 53 {
		ids = append(ids, w.delegate())
	}
	ida := w.browser("ida")
	first := ida.open("/console/delegations?whose=all")
	second := ida.open(first.nextPage())
	same(t, "the page after the last", second.nextPage(), "")
	for i, id := range ids {
		// They expire in the order in which they were made.
		same(t, fmt.Sprint("where delegation ", i, " is"), []bool{first.has(id[:12] + "…"), second.has(id[:12] + "…"), first.has(id[:13]) || second.has(id[:13])}, []bool{i >= 3, i < 3, false})
	}
	ida.open("/console/delegations?after=x").is(http.StatusBadRequest)
}
