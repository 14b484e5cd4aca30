package tests

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/proof"
	"github.com/behalf/behalf/internal/trail"
)

func TestAnAssertionDecidesOnlyWhatItWasMadeFor(t *testing.T) {
	onBothLedgers(t, func(p *parts) {
		t, s := p.t, p.site(siteOrigin)
		p.Config.People["pia"] = p.Config.People["omar"]
		omar, pia, removed := s.enrolled("omar"), s.enrolled("pia"), s.enrolled("omar")
		check(t, s.Passkeys().Remove(t.Context(), administrator, s.keysOf("omar")[1].ID, ""))
		asked, sameCall, otherCall := s.ask("one", victim), s.ask("two", victim), s.ask("three", `{"host":"10.0.0.8"}`)
		approves := ledger.Verdict{State: ledger.Approved, Approver: "omar"}
		options := asked.options(approves)

		for what, try := range map[string]struct{ assertion, complaint string }{
			"another call":        {omar.sign(otherCall.options(approves)), "signed something else"},
			"another task's twin": {omar.sign(sameCall.options(approves)), "signed something else"},
			"a denial":            {omar.sign(asked.options(ledger.Verdict{State: ledger.Denied, Approver: "omar"})), "signed something else"},
			"another approver":    {omar.sign(asked.options(ledger.Verdict{State: ledger.Approved, Approver: "pia"})), "signed something else"},
			"a comment":           {omar.sign(asked.options(ledger.Verdict{State: ledger.Approved, Approver: "omar", Comment: "x"})), "signed something else"},
			"a sign-in":           {omar.sign(s.stranger().open("/account/signin").passkeyOptions()), "signed something else"},
			"another's passkey":   {pia.sign(options), "not one of omar's"},
			"a removed passkey":   {removed.sign(options), "was removed"},
			"another origin":      {omar.altered(elsewhere).sign(options), "was used at"},
			"no fingerprint":      {omar.altered(unverified).sign(options), "fingerprint"},
			"nobody present":      {omar.altered(func(d *fob) { d.flags = userVerified }).sign(options), "does not hold"},
			"another key":         {omar.altered(func(d *fob) { d.key = pia.key }).sign(options), "does not hold"},
			"a count that fell":   {omar.altered(func(d *fob) { d.count = 0 }).sign(options), "may have been copied"},
			"nonsense":            {`"x"`, "malformed"},
		} {
			if err := asked.decide(approves, try.assertion); !strings.Contains(fmt.Sprint(err), try.complaint) {
				t.Errorf("an assertion with %s: got %v", what, err)
			}
		}
		assertion := omar.sign(options)
		s.stranger().sendAssertion(assertion).refusedWith("try again")
		check(t, asked.decide(approves, assertion))
		check(t, asked.decide(approves, assertion))
		mentions(t, fmt.Sprint(otherCall.decide(approves, assertion)), "signed something else")
	})
}

// A question is a call that waits for its approval.
type question struct {
	site
	approval *ledger.Approval
	call     *ledger.Call
}

func (s site) ask(task, arguments string) question {
	s.t.Helper()
	s.startTask(task)
	s.startRunner(s.nextTicket(task)).call("quarantine", arguments).endsLaunch("approval_pending")
	q := question{site: s}
	check(s.t, s.Ledger.View(s.t.Context(), func(tx *ledger.Tx) error {
		open, err := tx.OpenApprovals(task)
		check(s.t, err)
		q.approval = open[0]
		_, q.call, err = tx.Subject(q.approval)
		return err
	}))
	return q
}

func (q question) options(verdict ledger.Verdict) (options string) {
	q.t.Helper()
	check(q.t, q.Ledger.View(q.t.Context(), func(tx *ledger.Tx) (err error) {
		options, err = q.Passkeys().DecisionOptions(tx, q.approval, q.call, verdict)
		return err
	}))
	return options
}

func (q question) decide(verdict ledger.Verdict, assertion string) error {
	verdict.Assertion = json.RawMessage(assertion)
	return q.Decide(q.t.Context(), q.approval.ID, q.call.Digest, verdict)
}

func TestTheTrailAloneProvesWhoDecidedWhat(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	b := w.passkeyTab("omar")
	k, l := w.begin()
	l.call("quarantine", `{"host": "10.0.0.7", "ticket": 9007199254740993, "note": "<é>\u2028"}`).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	const comment = " Not tonight,\nask Zoë. "
	b.open("/console/approvals/"+w.phone.next().ID).fill("Comment", comment).follow("Deny")
	w.launch().finish(`"done"`)
	k.reaches("completed")

	type evidence struct{ decision, enrolment, request trail.Event }
	listing := w.behalf("trail", "list", "--json")
	read := func() evidence {
		last := map[trail.Type]trail.Event{}
		for line := range strings.Lines(listing) {
			e := decode[trail.Event](t, line)
			last[e.Type] = e
		}
		return evidence{last[trail.ApprovalDecided], last[trail.PasskeyEnrolled], last[trail.ApprovalRequested]}
	}
	whole := read()
	same(t, "the decision", []string{whole.decision.Approver, whole.decision.Decision, whole.decision.Comment}, []string{"omar", "deny", comment})
	check(t, proof.Verify(whole.decision, whole.enrolment, &whole.request))
	check(t, proof.Verify(whole.decision, whole.enrolment, nil))

	flip := func(text *string) {
		*text = (*text)[:20] + map[bool]string{true: "B", false: "A"}[(*text)[20] == 'A'] + (*text)[21:]
	}
	for what, edit := range map[string]func(*evidence){
		"decision": func(e *evidence) { e.decision.Decision = "approve" },
		"comment":  func(e *evidence) { e.decision.Comment = "" },
		"approver": func(e *evidence) { e.decision.Approver, e.enrolment.Sub = "pia", "pia" },
		"owner":    func(e *evidence) { e.enrolment.Sub = "pia" },
		"approval": func(e *evidence) { e.decision.Approval, e.request.Approval = "apr_other", "apr_other" },
		"task":     func(e *evidence) { e.decision.Task, e.request.Task = "other", "other" },
		"tool":     func(e *evidence) { e.decision.Tool, e.request.Tool = "net__wipe", "net__wipe" },
		"digest":   func(e *evidence) { flip(&e.decision.Digest); e.request.Digest = e.decision.Digest },
		"request":  func(e *evidence) { e.request.Tool = "net__wipe" },
		"arguments": func(e *evidence) {
			e.request.Arguments = []byte(strings.Replace(string(e.request.Arguments), "993", "992", 1))
		},
		"signature": func(e *evidence) { flip(&e.decision.Proof.Signature) },
		"key":       func(e *evidence) { flip(&e.enrolment.Passkey.PublicKey) },
		"origin":    func(e *evidence) { e.decision.Proof.Origin = "http://localhost:1" },
		"version":   func(e *evidence) { e.decision.Proof.Version = 2 },
		"proof":     func(e *evidence) { e.decision.Proof = nil },
		"enrolment": func(e *evidence) { e.enrolment = trail.Event{} },
	} {
		edited := read()
		if edit(&edited); proof.Verify(edited.decision, edited.enrolment, &edited.request) == nil {
			t.Errorf("the proof holds with another %s", what)
		}
	}
}
