package chain

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/trailtest"
)

func TestAChildsCallLeadsThroughItsAncestorsToThePerson(t *testing.T) {
	w := trailtest.New(t)
	act, names := []string{"worker", "planner", "triage"}, map[string]string{}
	add := func(name string, eventType trail.Type, task string, fields trail.Event) trail.Event {
		made := trail.New(eventType, time.Now())
		fields.Version, fields.ID, fields.Time, fields.Type, fields.Task, fields.Sub, fields.Act = made.Version, made.ID, made.Time, eventType, task, "ana", act
		names[fields.ID] = name
		w.Add(fields)
		return fields
	}
	launch := func(name, task string, epoch int, token string) {
		add(name+" token", trail.TokenIssued, task, trail.Event{Epoch: epoch, TokenID: token})
		add(name+" launch", trail.Launched, task, trail.Event{Epoch: epoch, TokenID: token})
	}
	call := func(id, capability string) trail.Event {
		return trail.Event{Epoch: 1, TokenID: "tok_1", Delegation: "dlg_child", Call: id, Tool: "net__scan", CapabilityID: capability}
	}
	// Each link has a later rival, with an id that contains its own.
	add("delegated", trail.Delegated, "", trail.Event{Delegation: "dlg_1"})
	add("rival", trail.Delegated, "", trail.Event{Delegation: "dlg_12"})
	add("root", trail.TaskStarted, "root", trail.Event{Delegation: "dlg_1"})
	add("parent", trail.TaskStarted, "parent", trail.Event{Delegation: "dlg_parent", Parent: "root"})
	add("child", trail.TaskStarted, "child", trail.Event{Delegation: "dlg_child", Parent: "parent"})
	launch("first", "child", 1, "tok_1")
	launch("rival", "parent", 1, "tok_13")
	asked := call("call_1", "")
	asked.Approval = "apr_1"
	add("asked", trail.ApprovalRequested, "child", asked)
	asked.Approver, asked.Proof = "omar", &trail.Proof{Credential: "unknown"}
	add("approved", trail.ApprovalDecided, "child", asked)
	add("admitted", trail.CallAdmitted, "child", call("call_1", "cap_1"))
	finished := add("finished", trail.CallFinished, "child", call("call_1", ""))
	add("rival", trail.CallAdmitted, "child", call("call_12", "cap_12"))
	launch("rival", "child", 2, "tok_12")

	expect := func(agents ...string) {
		t.Helper()
		found, err := Of(t.Context(), w.Store, finished)
		w.OK(err)
		var got []string
		for _, link := range found.Links {
			name := "no event of " + link.ID
			if link.Event != nil {
				name = names[link.Event.ID]
			}
			if link.Passkey != nil && !link.Passkey.Holds {
				name += ", but " + link.Passkey.Problem
			}
			got = append(got, string(link.Role)+": "+name)
		}
		want := append([]string{"event: finished", "call: admitted", "capability: admitted", "launch: first launch", "launch: first token", "agent: child"}, agents...)
		if diff := cmp.Diff([]any{want, act, "ana"}, []any{got, found.Act, found.Person}); diff != "" {
			t.Errorf("the chain (-want +got):\n%s", diff)
		}
	}
	const asking, approval = "approval: asked", "approval: approved, but the trail has no enrolment of this passkey"
	expect("agent: parent", "agent: root", asking, approval, "delegation: delegated")
	w.Exec(trailtest.StoreFile, `DELETE FROM events WHERE task = 'root'`)
	expect("agent: parent", "agent: no event of root", asking, approval, "delegation: no event of dlg_parent")
}
