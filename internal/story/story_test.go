package story_test

import (
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/trail"
)

var start time.Time

var descriptions = []struct {
	event trail.Event
	want  string
}{
	{trail.Event{Type: trail.Delegated, Sub: "ana", Act: []string{"triage"}, Scopes: []string{"a", "b"}, Expires: start.Add(48 * time.Hour)}, "delegated: ana lets triage use a b, for 2 days"},
	{trail.Event{Type: trail.Delegated, Sub: "ana", Act: []string{"triage"}, Expires: start.Add(25 * time.Hour)}, "delegated: ana lets triage use no scope, for 1 day 1 hour"},
	{trail.Event{Type: trail.TaskStarted, Task: "hunt", Sub: "ana", Act: []string{"fix", "triage"}}, "started: hunt, by fix for triage on behalf of ana"},
	{trail.Event{Type: trail.TokenIssued, Scopes: []string{"a"}, Expires: start.Add(90 * time.Second)}, "token: for 1 minute 30 seconds, with a; only the runner holds it"},
	{trail.Event{Type: trail.TokenIssued, Grant: "g", ClientID: "pricing", Act: []string{"pricing"}, Sub: "dana", Expires: start.Add(time.Minute)}, "token: to pricing for dana by g, for 1 minute, with no scope"},
	{trail.Event{Type: trail.TokenIssued, Grant: "g", ClientID: "fix", Act: []string{"fix", "triage"}, Sub: "dana", Expires: start.Add(time.Minute)}, "token: to fix for triage for dana by g, for 1 minute, with no scope"},
	{trail.Event{Type: trail.TokenIssued, Grant: "g", ClientID: "pricing", Act: []string{"pricing"}, Expires: start.Add(time.Minute)}, "token: to pricing by g, for 1 minute, with no scope"},
	{trail.Event{Type: trail.TokenIssued, Grant: "g", ClientID: "editor", Act: []string{"pricing"}, Sub: "dana", Expires: start.Add(time.Minute)}, "token: to editor as pricing for dana by g, for 1 minute, with no scope"},
	{trail.Event{Type: trail.TokenIssued, Grant: "g", ClientID: "dana", Sub: "dana", Expires: start.Add(time.Minute)}, "token: to dana as dana by g, for 1 minute, with no scope"},
	{trail.Event{Type: trail.Launched, Epoch: 1}, "launch: #1 starts from the beginning"},
	{trail.Event{Type: trail.Launched, Epoch: 2, Checkpoint: "c", Pointer: "scan"}, "launch: #2 resumes at scan"},
	{trail.Event{Type: trail.LaunchEnded, Epoch: 1, Reason: "crashed", Error: "Traceback\nKeyError"}, "ended: launch #1, because the agent crashed: KeyError"},
	{trail.Event{Type: trail.LaunchEnded, Epoch: 1, Reason: "new_reason"}, "ended: launch #1, because of new_reason"},
	{trail.Event{Type: trail.Thought, Text: strings.Repeat("é", 400)}, "thought: " + strings.Repeat("é", 400)},
	{trail.Event{Type: trail.Thought, Text: strings.Repeat("é", 401)}, "thought: " + strings.Repeat("é", 399) + "…"},
	{trail.Event{Type: trail.Thought, Text: "100%d\x1b[2J"}, `thought: 100%d\u001b[2J`},
	{trail.Event{Type: trail.StateActive, Pointer: "scan"}, "saved: at scan"},
	{trail.Event{Type: trail.StateSuspended, Pointer: "scan"}, "suspended: at scan"},
	{trail.Event{Type: trail.CallAdmitted, Tool: "t", Arguments: []byte(strings.Repeat("1", 161))}, "call: t " + strings.Repeat("1", 159) + "…"},
	{trail.Event{Type: trail.CallAdmitted, Task: "k", Tool: "t", CapabilityID: "c"}, "call: t, with a single-use token and no sandbox"},
	{trail.Event{Type: trail.CallAdmitted, Tool: "t", CapabilityID: "c", Arguments: []byte("{}")}, "call: t {}"},
	{trail.Event{Type: trail.CallFinished, Tool: "t", Ended: start.Add(1234 * time.Microsecond)}, "done: t, in 1.2ms"},
	{trail.Event{Type: trail.CallFinished, Tool: "t", Error: "down"}, "failed: t: down"},
	{trail.Event{Type: trail.CallDenied, Tool: "t", Error: "no scope"}, "refused: t: no scope"},
	{trail.Event{Type: trail.OutcomeUnknown, Tool: "t", Error: "lost"}, "unknown: whether t happened: lost; settle it with `behalf task resolve`"},
	{trail.Event{Type: trail.OutcomeResolved, Tool: "t", Decision: "done", Actor: trail.Actor{By: "ana"}}, `resolved: t as "done", by ana`},
	{trail.Event{Type: trail.ApprovalRequested, Tool: "t", Approval: "apr_1"}, "approval: needed for t (apr_1)"},
	{trail.Event{Type: trail.ApprovalDecided, Tool: "t", Decision: "deny", Approver: "omar", Comment: "no"}, "denied: t, by omar: no"},
	{trail.Event{Type: trail.ApprovalDecided, Tool: "t", Decision: "escalated"}, "escalated: t"},
	{trail.Event{Type: trail.Revoked, Target: "dlg_1", Actor: trail.Actor{By: trail.Administrator}}, "revoked: dlg_1, by the administrator"},
	{trail.Event{Type: trail.Reinstated, Target: "agent:triage", Actor: trail.Actor{By: "ana"}}, "reinstated: agent:triage, by ana"},
	{trail.Event{Type: trail.Cancelled, Actor: trail.Actor{Via: "temporal"}}, "cancel: asked through temporal"},
	{trail.Event{Type: trail.TaskEnded, Task: "hunt", Status: "completed"}, "completed: hunt"},
	{trail.Event{Type: trail.TaskEnded, Status: "failed", Error: "no progress"}, "failed: no progress"},
	{trail.Event{Type: "NEW_TYPE"}, "event: NEW_TYPE"},
}

func TestDescribe(t *testing.T) {
	t.Parallel()
	for _, test := range descriptions {
		if line := story.Describe(test.event); line.Label+": "+line.Text != test.want {
			t.Errorf("got %s: %s\nwant %s", line.Label, line.Text, test.want)
		}
	}
}

func TestNoFieldReachesTheTerminalAsItIs(t *testing.T) {
	t.Parallel()
	const controls = "\x1b\r\n\a\u009b\u202e"
	const text = controls + "[2J" + controls + "approved"
	values := []reflect.Value{reflect.ValueOf(text), reflect.ValueOf([]string{text}), reflect.ValueOf([]byte(text))}
	for _, test := range descriptions {
		for _, field := range reflect.VisibleFields(reflect.TypeFor[trail.Event]()) {
			event := test.event
			for _, value := range values {
				if value.CanConvert(field.Type) {
					reflect.ValueOf(&event).Elem().FieldByIndex(field.Index).Set(value.Convert(field.Type))
				}
			}
			line, told := story.Describe(event), tell(event)
			if strings.ContainsAny(line.Label+line.Text+strings.TrimSuffix(told, "\n"), controls) {
				t.Errorf("%s of %s: got %q and %q", field.Name, test.event.Type, line, told)
			}
		}
	}
}

// tell returns the story without its times, which depend on the zone.
func tell(events ...trail.Event) string {
	var out strings.Builder
	teller := story.Teller{Out: &out}
	for _, event := range events {
		teller.Tell(event)
	}
	teller.Flush()
	return clock.ReplaceAllString(out.String(), "")
}

var clock = regexp.MustCompile(`(?m)^\d\d:\d\d:\d\d  `)

func TestTellerFoldsRoutineWork(t *testing.T) {
	t.Parallel()
	now := time.Unix(1_800_000_000, 0)
	var (
		read     = trail.Event{Time: now, Type: trail.CallAdmitted, Effect: "read"}
		late     = trail.Event{Time: now.Add(5 * time.Second), Type: trail.CallAdmitted, Effect: "read"}
		finished = trail.Event{Time: now, Type: trail.CallFinished, Effect: "read"}
		failed   = trail.Event{Time: now, Type: trail.CallFinished, Effect: "read", Tool: "t", Error: "down"}
		approved = trail.Event{Time: now, Type: trail.CallAdmitted, Effect: "read", Tool: "t", Approval: "apr_1", Arguments: []byte("{}")}
		effect   = trail.Event{Time: now, Type: trail.CallAdmitted, Effect: "write", Tool: "t", Arguments: []byte("{}")}
		save     = trail.Event{Time: now, Type: trail.StateActive, Pointer: "scan"}
	)
	for _, test := range []struct{ name, got, want string }{
		{"nothing", tell(), ""},
		{"reads", tell(read, finished, read, finished), "working    2 reads\n"},
		{"checkpoints", tell(save, save), "working    2 checkpoints; at scan\n"},
		{"both", tell(read, save), "working    1 read, 1 checkpoint; at scan\n"},
		{"a long stretch", tell(read, late, late), "working    2 reads\nworking    1 read\n"},
		{"a failed read", tell(read, failed), "working    1 read\nfailed     t: down\n"},
		{"an approved read", tell(approved), "call       t {}\n"},
		{"an effect", tell(read, effect, read), "working    1 read\ncall       t {}\nworking    1 read\n"},
	} {
		if diff := cmp.Diff(test.want, test.got); diff != "" {
			t.Errorf("%s (-want +got):\n%s", test.name, diff)
		}
	}
}
