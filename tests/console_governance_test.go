package tests

import (
	"net/http"
	"testing"
)

func TestTheConsoleShowsAnAnomalyAndTheCertificationThatFollows(t *testing.T) {
	w := newWorld(t).withOperator().set("watch: {learn: 3, rare: 3}").set("certification: {fallback: operators}").withPolicy(watchRules).
		edit("triage.yaml", "version:", "owner: ana\nversion:").start()
	admin, owner := w.tab(operator), w.tab("ana")
	admin.open("/console/agents").follow("Releases").shows("Nothing has been released").inspect("releases-empty")
	admin.follow("Anomalies").shows("Nothing unusual").inspect("anomalies-empty")

	k, l := w.teach(3).begin()
	l.startCall("ticket", `{}`)
	l.isKilled()
	admin.open("/console/agents/triage").shows("paused").inspect("agent-paused").follow("an anomaly")
	admin.shows("net__ticket", "none of 3 earlier tasks", k.ID).inspect("anomalies").follow("Accept as normal").shows("Accepted as normal")
	w.tab("bo").open("/console/anomalies").shows("Nothing unusual").follow("Certifications").shows("No agent is yours").inspect("certifications-empty")
	admin.open("/console/agents/triage").follow("Reinstate").shows("active")
	l = w.launch()

	eventually(t, "the anomaly is a cause", func() bool {
		causes := decode[struct{ Causes []struct{ Kind string } }](t, w.behalf("agent", "certify", "triage", "--json")).Causes
		return len(causes) > 0 && causes[len(causes)-1].Kind == "anomaly"
	})
	admin.open("/console/certifications/triage").shows("net__search").lacks("Suspend the agent")
	owner.open("/console/certifications").shows("open").inspect("certifications").follow("triage").inspect("certification")
	owner.click("tickets:write").fill("Comment, for the trail", "<b>no tickets</b>").follow("Certify").shows("certified", "“<b>no tickets</b>”", "It was dropped")
	l.call("search", `{}`).is(http.StatusOK)
	l.call("tag", `{}`).failsWith("tickets:write")
}
