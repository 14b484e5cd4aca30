package tests

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"go.temporal.io/sdk/client"
)

func TestPromise06AnApprovedCallRunsOnceWithNoSandbox(t *testing.T) {
	w := newWorld(t).start()
	k, asked := w.awaitApproval()
	same(t, "the listed approvals", w.approvals(), []approval{asked})
	w.tool.ran()

	w.approve(asked)

	l := w.launch()
	w.tool.ran("quarantine " + victim)
	l.call("quarantine", victim).gives("quarantine 1")
	admitted := k.events("CALL_ADMITTED")[0]
	same(t, "the approver", admitted.Approver, "omar")
	mentions(t, admitted.CapabilityID, "cap_")

	l.call("quarantine", victim).endsLaunch("approval_pending")
	same(t, "whether the second call has the first's approval", w.phone.next().ID == asked.ID, false)
	w.tool.ran("quarantine " + victim)
}

func TestPromise06AnAgentThatChangesItsMindMustAskAgain(t *testing.T) {
	w := newWorld(t).start()
	// As float64, these two numbers are one.
	const approved, changed = `{"rule":9007199254740993}`, `{"rule":9007199254740992}`
	_, l := w.begin()
	l.call("quarantine", approved).endsLaunch("approval_pending")
	l.exit(exit{})
	first := w.phone.next().approval
	same(t, "the arguments shown", string(first.Arguments), approved)
	w.approve(first)

	w.launch().call("quarantine", changed).endsLaunch("approval_pending")

	same(t, "whether the digests are one", w.phone.next().Digest == first.Digest, false)
	w.tool.ran("quarantine " + approved)
}

func TestPromise06AnApprovalIsForItsOwnTask(t *testing.T) {
	w := newWorld(t).start()
	_, first := w.awaitApproval()
	other, second := w.awaitApproval()

	second.Digest = first.Digest
	w.decide(second, "approve", "omar").is(http.StatusConflict)
	w.approve(first)

	w.launch()
	same(t, "the other task", other.show().Status, "awaiting_approval")
	w.tool.ran("quarantine " + victim)
}

func TestPromise06AForgedSignalOrUpdateApprovesNothing(t *testing.T) {
	w := newWorld(t).start()
	k, l := w.begin()
	l.call("quarantine", victim).endsLaunch("approval_pending")
	asked := w.phone.next().approval

	// The launch is still alive, so the workflow takes the update.
	update, err := w.temporal().UpdateWorkflow(t.Context(), client.UpdateWorkflowOptions{
		WorkflowID: k.ID, UpdateName: "call", WaitForStage: client.WorkflowUpdateStageCompleted,
		Args: []any{map[string]string{"id": k.events("APPROVAL_REQUESTED")[0].Call, "tool": "net__quarantine"}},
	})
	check(t, err)
	_ = update.Get(t.Context(), nil)
	l.exit(exit{})
	k.queriesAs("awaiting_approval")

	forged := map[string]string{"id": asked.ID, "decision": "approve", "approver": "omar", "digest": asked.Digest}
	for _, payload := range []any{forged, "not an object", nil} {
		reviews := len(k.completedActivities())
		check(t, w.temporal().SignalWorkflow(t.Context(), k.ID, "", "approval", payload))
		eventually(t, "the workflow has asked identity", func() bool { return len(k.completedActivities()) > reviews })
	}

	w.tool.ran()
	same(t, "the status", k.show().Status, "awaiting_approval")
	w.approve(asked)
	w.launch().call("quarantine", victim).gives("quarantine 1")
}

func TestPromise06ADecisionMustBeSignedExactAndFromAnApprover(t *testing.T) {
	w := newWorld(t).start()
	// bo is on call, but delegated this task.
	k, asked := w.awaitApproval("--as", "bo")
	yes := decision(asked, "approve", "omar")
	otherCall, unknown := asked, asked
	otherCall.Digest, unknown.ID = "sha256:"+strings.Repeat("0", 64), "apr_none"

	request(t.Context(), t, http.MethodPost, w.URL+"/webhooks/mobile", nil, yes).is(http.StatusUnauthorized)
	w.postSigned(yes, "whsec_"+strings.Repeat("A", 40), time.Now()).is(http.StatusUnauthorized)
	w.postSigned(yes, phoneSecret, time.Now().Add(-time.Hour)).is(http.StatusUnauthorized)
	for _, name := range []string{"ana", "bo", "nobody"} {
		w.decide(asked, "approve", name).is(http.StatusForbidden)
	}
	mentions(t, w.refused("approvals", "approve", asked.ID), "only a person can decide")
	w.decide(otherCall, "approve", "omar").is(http.StatusConflict)
	w.decide(unknown, "approve", "omar").is(http.StatusNotFound)
	w.decide(asked, "maybe", "omar").is(http.StatusBadRequest)
	same(t, "the decisions", k.events("APPROVAL_DECIDED"), nil)

	w.approve(asked)
	w.approve(asked)
	w.decide(asked, "deny", "pia").is(http.StatusConflict)
	w.launch().call("quarantine", victim).gives("quarantine 1")
	w.approve(asked)
	same(t, "the decisions", len(k.events("APPROVAL_DECIDED")), 1)
	w.tool.ran("quarantine " + victim)
}

func TestPromise06ALateDecisionIsRefused(t *testing.T) {
	w := newWorld(t).edit("behalf.yaml", "expires: 1h", "expires: 2s").start()
	k, l := w.begin()
	l.call("quarantine", victim).endsLaunch("approval_pending")
	// With Temporal's timer not set until the launch is gone, only identity's clock refuses it.
	requested := k.events("APPROVAL_REQUESTED")[0]
	eventually(t, "the request expires", func() bool { return time.Now().After(requested.Expires) })
	late := approval{ID: requested.Approval, Digest: requested.Digest}
	w.decide(late, "approve", "omar").is(http.StatusGone)
	l.exit(exit{})

	l = w.launch()
	l.call("quarantine", victim).failsWith("expired")
	w.decide(late, "approve", "omar").is(http.StatusGone)
	w.tool.ran()
	l.finish(`"gave up"`)
	k.keepHistory("expired")
}

func TestPromise06ADenialReachesTheAgent(t *testing.T) {
	w := newWorld(t).start()
	_, asked := w.awaitApproval()

	w.behalf("approvals", "deny", asked.ID, "--as", "pia", "--comment", "that is the CEO's laptop")

	w.decide(asked, "approve", "omar").is(http.StatusConflict)
	w.launch().call("quarantine", victim).failsWith("denied by pia: that is the CEO's laptop")
	w.tool.ran()
}

func TestPromise06TwoApprovalsAreAnsweredInEitherOrder(t *testing.T) {
	for name, order := range map[string][]int{"first first": {0, 1}, "last first": {1, 0}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t).start()
			hosts := []string{`{"host":"a"}`, `{"host":"b"}`}
			k, l := w.begin()
			for _, answer := range []<-chan reply{l.startCall("quarantine", hosts[0]), l.startCall("quarantine", hosts[1])} {
				receive(t, "the answer", answer).endsLaunch("approval_pending")
			}
			l.suspendAndExit("act", "1")
			k.reaches("awaiting_approval")
			open := w.approvals()
			slices.SortFunc(open, func(a, b approval) int { return slices.Compare(a.Arguments, b.Arguments) })

			w.approve(open[order[0]])
			eventually(t, "the first call has run", func() bool { return len(k.events("CALL_FINISHED")) == 1 })
			same(t, "the launches while one is open", k.reaches("awaiting_approval").Launches, 1)
			w.approve(open[order[1]])

			l = w.launch()
			l.call("quarantine", hosts[order[1]]).gives("quarantine 2")
			l.call("quarantine", hosts[order[0]]).gives("quarantine 1")
			w.tool.ran("quarantine "+hosts[order[0]], "quarantine "+hosts[order[1]])
			l.finish(`"done"`)
			k.keepHistory("two-approvals")
		})
	}
}

func TestPromise06AnApprovalOutlivesFailedRelaunches(t *testing.T) {
	w := newWorld(t).start()
	k, asked := w.awaitApproval()
	w.crash()
	w.approve(asked)

	w.launch().crash()
	l := w.launch()
	l.call("quarantine", victim).gives("quarantine 1")
	l.crash()
	w.launch().call("quarantine", victim).gives("quarantine 1")

	same(t, "the requests", len(k.events("APPROVAL_REQUESTED")), 1)
	w.tool.ran("quarantine " + victim)
}

func TestPromise06ADecisionThatBeatsTheSuspensionIsKept(t *testing.T) {
	w := newWorld(t).start()
	_, l := w.begin()
	l.call("close", `{}`).endsLaunch("approval_pending")
	asked := w.phone.next().approval

	w.decide(asked, "approve", "omar").is(http.StatusForbidden)
	w.decide(asked, "approve", "ana").is(http.StatusNoContent)
	l.exit(exit{})

	w.launch().call("close", `{}`).gives("close 1")
	w.tool.ran("close {}")
}

func TestPromise06APushIsRepeatedUntilThePhoneTakesIt(t *testing.T) {
	w := newWorld(t).start()
	w.phone.failures.Store(2)
	k, l := w.begin()
	l.call("quarantine", victim).endsLaunch("approval_pending")

	pushed := w.phone.next()
	same(t, "the push", []string{pushed.Task, pushed.Tool, string(pushed.Arguments), pushed.Sub, strings.Join(pushed.Act, " "), pushed.URL},
		[]string{k.ID, "net__quarantine", victim, "ana", "triage", w.URL})
}

func TestPromise06AnApprovedCallKeepsItsKeyWhenTheNextLaunchSavesFirst(t *testing.T) {
	for name, suspends := range map[string]bool{"suspends": true, "just exits": false} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t).start()
			_, l := w.begin()
			l.save("act", "1").is(http.StatusNoContent)
			l.call("quarantine", victim).endsLaunch("approval_pending")
			if suspends {
				l.suspend("act", "1").is(http.StatusNoContent)
			}
			l.exit(exit{})
			w.approve(w.phone.next().approval)

			l = w.launch()
			l.call("search", `{}`).gives("search 1")
			l.save("act", "2").is(http.StatusNoContent)
			l.crash()
			w.launch().call("quarantine", victim).gives("quarantine 1")
		})
	}
}

func TestPromise06TheSameCallApprovedTwiceIsReplayedInOrder(t *testing.T) {
	w := newWorld(t).start()
	_, asked := w.awaitApproval()
	w.approve(asked)
	l := w.launch()
	l.call("quarantine", victim).gives("quarantine 1")
	l.call("quarantine", victim).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	w.approve(w.phone.next().approval)

	l = w.launch()
	l.call("quarantine", victim).gives("quarantine 1")
	l.call("quarantine", victim).gives("quarantine 2")
}
