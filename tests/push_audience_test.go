package tests

import (
	"net/http"
	"testing"
)

func TestAPushReachesOnlyThoseWhoAreAwaited(t *testing.T) {
	w := newWorld(t).withIdentity().withRule("{group: oncall, quorum: 2, remind: 2s}")
	omars, pias, anas, team, others := newSubscriber(t), newSubscriber(t), newSubscriber(t), newSlack(t), newSlack(t)
	w.withPush("1s", []string{slackChannel("team", team, "groups: [oncall]"), slackChannel("others", others, "groups: [managers], people: [ana]")}, omars, pias, anas).start()
	for name, phone := range map[string]*subscriber{"omar": omars, "pia": pias, "ana": anas} {
		w.browser(name).subscribe(phone).is(http.StatusOK)
	}
	k, asked := w.awaitApproval()
	for _, e := range []*ear{omars.ear, pias.ear, team} {
		e.hears(quarantining, pageOf(asked))
	}

	// Only the reminders from before his vote may reach omar.
	w.approve(asked)
	votedAfter := len(k.events("APPROVAL_REMINDED"))
	for range votedAfter + 3 {
		pias.hears("Still waiting: net__quarantine", pageOf(asked))
	}
	same(t, "whether omar is left in peace", len(omars.heard) <= votedAfter, true)
	same(t, "the messages to those who cannot decide", anas.tries.Load()+others.tries.Load(), 0)

	w.behalf("revoke", "person:pia")
	w.behalf("reinstate", "person:pia")
	mentions(t, w.browser("pia").open(notifications).text(), "No devices yet")
	same(t, "whose devices were removed", w.outsideEvents("DEVICE_REMOVED")[0].Sub, "pia")

	w.app("--grant", "ciba").ask("ana", "binding_message", "trust me")
	for _, e := range []*ear{anas.ear, others} {
		n := e.next()
		same(t, "the request for consent", []string{n.Title, n.Body[:len("It asks to act for ana.")]}, []string{"Consent needed: an application", "It asks to act for ana."})
	}
}

func TestAnEscalationIsPushedToEachGroupOfAJointRule(t *testing.T) {
	w := newWorld(t).withIdentity().withRule("{group: oncall, escalate: {group: managers, after: 1s}}").
		edit("behalf.yaml", "  managers: {}", "  managers: {roles: [approver]}").
		withPolicy(requiring(`{"group": "oncall", "escalate": {"group": "network", "after": "3s"}}`, "true"))
	managers, maxs, gils := newNtfy(t), newSubscriber(t), newSubscriber(t)
	w.withPush("1s", []string{ntfyChannel("managers", managers, "groups: [managers]")}, maxs, gils).start()
	w.browser("max").subscribe(maxs).is(http.StatusOK)
	w.browser("gil").subscribe(gils).is(http.StatusOK)

	_, asked := w.awaitApproval()

	for _, e := range []*ear{managers, maxs.ear} {
		e.hears("Escalated to managers and network: net__quarantine", pageOf(asked))
	}
	w.decide(asked, "approve", "max").is(http.StatusNoContent)
	w.launch().call("quarantine", victim).gives("quarantine 1")
	same(t, "the messages to a manager outside network", gils.tries.Load(), 0)
}
