package tests

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/webauthn"
)

const inbox = "/console/approvals"

func pageOf(a approval) string { return inbox + "/" + a.ID }

// taskAsks has a new task think, make a call that needs approval, and wait.
func (w *world) taskAsks(tool, arguments string, thoughts ...string) (task, approval) {
	w.t.Helper()
	k, l := w.begin()
	for _, thought := range thoughts {
		l.send(http.MethodPost, "/thoughts", `{"text":`+thought+`}`).is(http.StatusNoContent)
	}
	l.call(tool, arguments).endsLaunch("approval_pending")
	l.exit(exit{})
	return k, w.phone.next().approval
}

// goesOn checks that an approved task gets its tool's result, and ends it.
func (w *world) goesOn(arguments string) {
	w.t.Helper()
	l := w.launch()
	text, isError := l.call("quarantine", arguments).result()
	same(w.t, "whether "+text+" is an error", isError, false)
	l.finish(`"done"`)
}

func (w *world) isTold(tool, arguments, reason string) {
	w.t.Helper()
	l := w.launch()
	l.call(tool, arguments).failsWith(reason)
	l.finish(`"stopped"`)
}

func TestAnApproverApprovesWithAPasskeyAndDeniesWithOrWithoutIt(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	cookieOnly, b := w.browser("omar"), newTab(t, w.URL)
	reader := b.addAuthenticator()
	w.enrol(b, "omar").open(inbox).shows("Nothing waits for you").inspect("inbox-empty")

	k, asked := w.taskAsks("quarantine", victim, `"Looking at the flows."`, `"This host rebinds."`)
	b.shows("For you to decide").inspect("inbox").follow("net__quarantine").
		shows("triage asks to call net__quarantine", "For ana", "Do as the test says", "You lend", "firewall:write", "own claim", "This host rebinds.", "1 of oncall").
		click("Earlier thoughts").shows("Looking at the flows.").lacks("/console/tasks/" + k.ID).inspect("approval")
	left := evaluate[string](b, `document.querySelector("[role=timer]").innerText`)
	eventually(t, "the time counts down", func() bool { return !strings.Contains(b.text(), left) })

	// A cookie alone is not enough for someone who has a passkey.
	mentions(t, cookieOnly.open(pageOf(asked)).allow().is(http.StatusForbidden).text(), "takes your passkey")
	w.tool.ran()
	b.fill("Comment", "seen\nit").follow("Approve with passkey").shows("Approved by omar", "omar, with a passkey", "seen\nit").lacks("Deny")
	w.goesOn(victim)
	w.tool.ran("quarantine " + victim)

	_, asked = w.taskAsks("quarantine", victim)
	b.open(pageOf(asked)).shows("recorded no thoughts").fill("Comment", "That is the CEO's laptop").follow("Deny").
		shows("Denied by omar", "omar, with a passkey").inspect("approval-denied")
	w.isTold("quarantine", victim, "denied by omar: That is the CEO's laptop")

	_, asked = w.taskAsks("quarantine", victim)
	devtools(b, webauthn.ClearCredentials, webauthn.ClearCredentialsParams{AuthenticatorID: reader})
	b.open(pageOf(asked)).click("Deny").shows("No passkey answered").follow("Deny without the passkey").shows("Denied by omar").lacks("with a passkey")
	w.isTold("quarantine", victim, "denied by omar")
	w.tool.ran("quarantine " + victim)
	b.open(inbox).shows("You decided lately", "you approved", "you denied")
}

func TestTwoTabsMeetAQuorumThatDemandsPasskeys(t *testing.T) {
	w := newWorld(t).withIdentity().edit("behalf.yaml", "expires: 1h}", "expires: 1h, quorum: 2, passkey: true}").start()
	omar, pia := w.passkeyTab("omar"), w.tab("pia")
	k, asked := w.taskAsks("quarantine", victim)

	pia.open(pageOf(asked)).shows("2 of oncall, with a passkey", "you have none", "behalf person invite pia", "Deny").lacks(`value="approve"`).inspect("approval-no-passkey")
	omar.open(pageOf(asked)).fill("Comment", "Checked the flows").follow("Approve").shows("You approved. Waits for 1 more").lacks("Deny")
	pia.shows("1 more of oncall", "Checked the flows")
	k.reaches("awaiting_approval")
	w.tool.ran()

	pia.addAuthenticator()
	w.enrol(pia, "pia").open(inbox).shows("1 of 2 approved").follow("net__quarantine").inspect("approval-quorum").follow("Approve").shows("Approved by omar and pia")
	omar.shows("Approved by omar and pia")
	w.goesOn(victim)
	w.tool.ran("quarantine " + victim)

	// A page that is left open takes its buttons away.
	k, asked = w.taskAsks("quarantine", victim)
	omar.open(pageOf(asked)).shows("Approve with passkey")
	w.behalf("task", "cancel", k.ID)
	same(t, "whether a button is left", strings.Contains(omar.shows("Withdrawn").text(), "Approve with"), false)
}
