package tests

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

// withRule gives quarantine another approval. max manages and can lend its scope, and gil manages and cannot.
func (w *world) withRule(approval string) *world {
	return w.edit("behalf.yaml", "{group: oncall, expires: 1h}", approval).
		edit("behalf.yaml", "\ngroups:\n", "\n  max: {groups: [managers, network]}\n  gil: {groups: [managers]}\ngroups:\n  managers: {}\n  network: {scopes: [\"firewall:write\"]}\n")
}

func TestPromise06AQuorumTakesDistinctPeopleOnAnyChannel(t *testing.T) {
	w := newWorld(t).withRule("{group: oncall, quorum: 2}").start()
	// bo is on call, but delegated this task.
	k, asked := w.awaitApproval("--as", "bo")
	mentions(t, w.behalf("approvals", "list"), "for 2 members of oncall", "0 of 2 approvals")
	w.decide(asked, "approve", "bo").is(http.StatusForbidden)

	const comment, shown = "<b>ok</b>\x1b[2J\u202e\nApproved by pia", `<b>ok</b>\u001b[2J\u202e\nApproved by pia`
	mentions(t, w.behalf("approvals", "approve", asked.ID, "--as", "omar", "--comment", comment), "It needs 1 more")
	w.approve(asked)
	mentions(t, w.decide(asked, "deny", "omar").is(http.StatusConflict).body, "votes once")
	w.crash()
	for _, command := range [][]string{{"approvals", "list"}, {"task", "show", k.ID}} {
		mentions(t, w.behalf(command...), "Approved by omar at ", shown, "1 of 2 approvals, and needs 1 more")
	}
	same(t, "the decisions so far", k.events("APPROVAL_DECIDED"), nil)
	w.tool.ran()

	w.decide(asked, "approve", "pia").is(http.StatusNoContent)
	l := w.launch()
	l.call("quarantine", victim).gives("quarantine 1")
	same(t, "the votes and the decisions", []int{len(k.events("APPROVAL_VOTED")), len(k.events("APPROVAL_DECIDED"))}, []int{2, 1})

	asked = w.asks(l, "quarantine", `{"host":"\u001b[2J\u202eb"}`)
	w.approve(asked)
	listed := w.behalf("approvals", "list")
	w.behalf("approvals", "deny", asked.ID, "--as", "pia", "--comment", "not that one")
	l = w.launch()
	l.call("quarantine", `{"host":"\u001b[2J\u202eb"}`).failsWith("denied by pia: not that one")
	l.finish("1")
	w.tool.ran("quarantine " + victim)

	told := w.behalf("task", "watch", k.ID)
	mentions(t, told, "from 2 members of oncall", "omar approved net__quarantine (1 of 2): "+shown, "net__quarantine, by omar, pia", "pia denied net__quarantine: not that one")
	same(t, "whether a control character reached the terminal", strings.ContainsAny(told+listed+w.behalf("trail", "list"), "\x1b\u202e"), false)
}

func TestARequestEscalatesAndRemindsAcrossACrash(t *testing.T) {
	w := newWorld(t).withRule("{group: oncall, remind: 1s, escalate: {group: managers, after: 2s}}").start()
	k, asked := w.awaitApproval()
	w.crash()

	for told := map[string]bool{}; !told["approval.reminder"] || !told["approval.escalated"]; {
		pushed := receive(t, "a reminder or an escalation", w.phone.followUps)
		same(t, "the request that is pushed", pushed.approval, asked)
		told[pushed.Type] = true
	}
	mentions(t, w.behalf("approvals", "list", "--as", "max"), "It has escalated: members of managers can decide too")
	mentions(t, w.decide(asked, "approve", "gil").is(http.StatusForbidden).body, "can lend the scope")
	w.decide(asked, "approve", "max").is(http.StatusNoContent)

	w.launch().call("quarantine", victim).gives("quarantine 1")
	same(t, "the escalations", len(k.events("APPROVAL_ESCALATED")), 1)
	mentions(t, w.behalf("trail", "list", "--task", k.ID), "still waits", "to managers")
}

func TestARuleThatDemandsAPasskeyRefusesEveryOtherApproval(t *testing.T) {
	c := newCompany(t, func(w *world) { w.withIdentity().withPolicy(requiring(`{"passkey": true}`, "true")) })
	w := c.world
	// The provider would ask dev about any other request.
	c.signIn("u-dev")
	k, asked := w.awaitApproval()
	page := w.URL + pageOf(asked)

	mentions(t, w.behalf("approvals", "list"), "Approving takes a passkey")
	mentions(t, w.decide(asked, "approve", "omar").is(http.StatusForbidden).body, "only with a passkey", page)
	mentions(t, w.refused("approvals", "approve", asked.ID, "--as", "omar"), "only with a passkey", page)
	omar := w.browser("omar")
	_, fields := omar.open(pageOf(asked)).form()
	form := formOf(append(fields, "digest", asked.Digest, "decision", "approve")...)
	mentions(t, omar.do(http.MethodPost, pageOf(asked), formHeader, form.Encode()).is(http.StatusForbidden).text(), "only with a passkey")
	// Without the policy, ana's consent would give an outside agent this call.
	outside := w.app("--grant", "ciba", "--agent", "triage", "--scope", "tickets:write")
	mentions(t, outside.post("/oauth/backchannel", append(calling("close", victim), "scope", "openid", "login_hint", "ana")...).body, "with a passkey")
	w.decide(asked, "deny", "omar").is(http.StatusNoContent)

	w.launch().call("quarantine", victim).failsWith("denied by omar")
	same(t, "whom the provider asked", k.events("APPROVER_ASKED"), nil)
	w.tool.ran()
}

func TestPromise06ReplicasCountEachVoteAndChaseEachRequestOnce(t *testing.T) {
	w := newWorld(t).onRealEngines().withRule("{group: oncall, quorum: 3, escalate: {group: managers, after: 1s}}").start()
	replicas := []*world{w, w.replica("identity").start()}
	k, asked := w.awaitApproval()
	same(t, "the push", receive(t, "the escalation", w.phone.followUps).Type, "approval.escalated")
	approveEverywhere := func(names ...string) {
		var racing []<-chan reply
		for _, name := range slices.Concat(names, names) {
			for _, replica := range replicas {
				racing = append(racing, inBackground(func() reply { return replica.decide(asked, "approve", name) }))
			}
		}
		for _, pending := range racing {
			receive(t, "a vote", pending).is(http.StatusNoContent)
		}
	}

	approveEverywhere("omar", "max")
	mentions(t, w.behalf("approvals", "list"), "2 of 3 approvals")
	w.tool.ran()
	approveEverywhere("pia", "bo")

	w.launch().call("quarantine", victim).gives("quarantine 1")
	for eventType, want := range map[string]int{"APPROVAL_ESCALATED": 1, "APPROVAL_VOTED": 3, "APPROVAL_DECIDED": 1} {
		same(t, eventType, len(k.events(eventType)), want)
	}
	same(t, "further pushes", len(w.phone.followUps)+len(w.phone.pushes), 0)
}

func TestPromise06PolicyIsAskedAboutEachVoterOfAQuorum(t *testing.T) {
	w := newWorld(t).withRule("{group: oncall, quorum: 2}").withPolicy(capability + `deny contains "pia is on leave" if input.approver.name == "pia"`).start()
	_, asked := w.awaitApproval()

	w.decide(asked, "approve", "pia").is(http.StatusNoContent)
	w.approve(asked)

	w.launch().call("quarantine", victim).failsWith("pia is on leave")
	w.tool.ran()
}

func TestARepeatJoinsItsWaitingRequestAndAskingAgainIsLimited(t *testing.T) {
	w := newWorld(t).set("approval_limits: {repeats: 1, refused: 2}").start()
	k, l := w.begin()
	l.save("act", "1").is(http.StatusNoContent)
	for _, answer := range []<-chan reply{l.startCall("quarantine", victim), l.startCall("quarantine", victim)} {
		receive(t, "the answer", answer).endsLaunch("approval_pending")
	}
	l.call("quarantine", `{ "host": "10.0.0.7" }`).endsLaunch("approval_pending")
	l.exit(exit{})
	w.decide(w.phone.next().approval, "deny", "omar").is(http.StatusNoContent)

	l = w.launch()
	l.call("quarantine", victim).failsWith("denied by omar")
	l.call("quarantine", victim).failsWith("this very call was denied or left to expire")
	same(t, "the requests, and the pushes after the first", []int{len(k.events("APPROVAL_REQUESTED")), len(w.phone.pushes)}, []int{1, 0})
	w.decide(w.asks(l, "quarantine", `{}`), "deny", "omar").is(http.StatusNoContent)
	w.launch().finish("1")

	next, l := w.begin()
	const limit = "too many requests for approval: 2 that triage made for ana were denied"
	l.call("quarantine", `{"host":"new"}`).failsWith(limit)
	mentions(t, next.events("CALL_DENIED")[0].Error, limit)
	// Another person's agent is not held to it.
	w.awaitApproval("--as", "bo")
}

func TestAQuorumIsMetThroughTheCompanysProviderOnceItEscalates(t *testing.T) {
	c := newCompany(t, func(w *world) { w.withRule("{group: oncall, quorum: 2, escalate: {group: network, after: 1s}}") })
	c.employ("u-eva", "eva", "network")
	c.signIn("u-eva")
	k, _ := c.askDev()

	c.answer("u-dev", true)
	eventually(t, "one has voted, and the other is asked", func() bool {
		return len(k.events("APPROVAL_VOTED")) == 1 && len(k.events("APPROVER_ASKED")) == 2
	})
	c.tool.ran()
	c.answer("u-eva", true)

	c.launch().call("quarantine", victim).gives("quarantine 1")
}
