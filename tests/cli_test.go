package tests

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestWrongUsageExitsWith2(t *testing.T) {
	w := newWorld(t)
	for line, says := range map[string]string{
		"tsak":                     `"task"`,
		"task show":                "takes one argument",
		"task list --jsno":         "unknown flag",
		"run triage --input hello": "is not JSON",
		"delegate triage --as=":    "--as needs",
		"delegate triage --for 8":  "--for",
		"task resolve hunt":        "--happened",
	} {
		result := w.exec("", behalfBinary, strings.Fields(line)...)
		same(t, "the exit status of "+line, result.status, 2)
		mentions(t, result.stderr, says, "--help")
	}
}

func TestRefusalsSayWhatToDoNext(t *testing.T) {
	w := newWorld(t)
	mentions(t, w.refused("task", "list"), "no behalf server is running", "behalf serve")
	w.start().run("--id", "hunt")
	for line, says := range map[string]string{
		"run triag --as ana":            `"triage"`,
		"run triage --as anna":          `"ana"`,
		"run triage":                    "--as NAME",
		"run triage --as ana --id hunt": "used before",
		"task show none":                "there is no task",
		"revoke agent:triag":            `"triage"`,
	} {
		mentions(t, w.refused(strings.Fields(line)...), says)
	}
}

func TestRunWaitsForTheResultAcrossARestart(t *testing.T) {
	w := newWorld(t).start()
	waiting := inBackground(func() output {
		return w.exec("", behalfBinary, "run", "triage", "--as", "ana", "--input", `{"alert":"x"}`, "--wait", "--json")
	})
	same(t, "the input", string(w.launch().task().Input), `{"alert":"x"}`)

	w.crash()
	w.launch().finish(`{"n":12345678901234567890}`)

	printed := receive(t, "the command", waiting).succeeded(t)
	mentions(t, printed, `"task":"task_`, `"delegation":"dlg_`, `"status":"completed"`, `"launches":2`, `"result":{"n":12345678901234567890}`)
}

func TestWatchAndTheTrailTellTheStoryAsPlainText(t *testing.T) {
	w := newWorld(t).start()
	k, l := w.begin()
	watching := inBackground(func() output { return w.exec("", behalfBinary, "task", "watch", k.ID) })
	l.send(http.MethodPost, "/thoughts", `{"text":"\u001b[2Jlooks odd"}`).is(http.StatusNoContent)
	l.save("act\r", "1").is(http.StatusNoContent)
	l.call("search", `{}`).gives("search 1")
	l.call("block", `{}`).failsWith("denied")
	l.call("quarantine", `{"host":"\u202e\u009b"}`).endsLaunch("approval_pending")
	l.suspendAndExit("act", "1")
	k.reaches("awaiting_approval")
	screens := w.behalf("approvals", "list") + w.behalf("task", "show", k.ID) + w.behalf("task", "list")
	w.behalf("approvals", "approve", w.approvals()[0].ID, "--as", "omar")
	w.launch().finish(`"\u001b[31mdone"`)

	story := receive(t, "the watch", watching).succeeded(t)
	mentions(t, story, "looks odd", "net__block", "net__quarantine", "omar", "done")
	same(t, "the first control character", strings.IndexAny(story+screens+w.behalf("trail", "list"), "\x1b\r\u202e\u009b"), -1)

	events := k.events()
	same(t, "the events", typesOf(events), []string{
		"TASK_STARTED", "TOKEN_ISSUED", "LAUNCHED", "THOUGHT", "STATE_ACTIVE", "CALL_ADMITTED", "CALL_FINISHED", "CALL_DENIED",
		"APPROVAL_REQUESTED", "STATE_SUSPENDED", "LAUNCH_ENDED", "APPROVAL_DECIDED", "CALL_ADMITTED", "CALL_FINISHED",
		"TOKEN_ISSUED", "LAUNCHED", "TASK_ENDED",
	})
	for i, e := range events {
		same(t, "seq", e.Seq, i+1)
		same(t, "who acted", slices.Concat([]string{e.Sub, e.Delegation}, e.Act), []string{"ana", k.Delegation, "triage"})
	}
	same(t, "how omar's name was given", k.events("APPROVAL_DECIDED")[0].Via, "local socket")
	k.keepHistory("approved")
}

func TestAnyWayOfCancellingEndsSandboxAndApprovals(t *testing.T) {
	for name, cancel := range map[string]func(*world, task){
		"cli": func(w *world, k task) { w.behalf("task", "cancel", k.ID, "--as", "ana") },
		"temporal": func(w *world, k task) {
			check(w.t, w.temporal().CancelWorkflow(w.t.Context(), k.ID, ""))
		},
		"terminate": func(w *world, k task) {
			check(w.t, w.temporal().TerminateWorkflow(w.t.Context(), k.ID, "", "test"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t).start()
			waiting, asked := w.awaitApproval()
			running, l := w.begin()

			cancel(w, waiting)
			cancel(w, running)

			l.isKilled()
			waiting.reaches("cancelled")
			running.reaches("cancelled")
			w.decide(asked, "approve", "omar").is(http.StatusGone)
			if name != "terminate" {
				mentions(t, running.closed(nil).Error(), "canceled")
				running.keepHistory("cancelled-by-" + name)
			}
		})
	}
}
