package tests

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
)

// legend counts the timeline's marks, by the name of their kind.
func (b *tab) legend() map[string]int {
	return evaluate[map[string]int](b, `Object.fromEntries([...document.querySelectorAll(".legend li")].map(
		li => [li.childNodes[1].textContent.trim(), Number(li.lastChild.textContent)]))`)
}

// drawn is all that the timeline says at its widest, tooltips included.
func (b *tab) drawn() string {
	return evaluate[string](b, `[...document.querySelectorAll(".view.wide :is(text, title)")].map(e => e.textContent).join("\n")`)
}

func (b *tab) told() []string {
	return evaluate[[]string](b, `[...document.querySelectorAll(".events .status")].map(e => e.textContent)`)
}

func TestATasksPageDrawsAndTellsItsStory(t *testing.T) {
	w := newWorld(t).withChildren().start()
	k, l := w.begin("--input", `{"alert":"rebinding"}`)
	b := w.tab("ana").open(k.page()).shows("running", "rebinding", "flows:read", k.Delegation).inspect("task-new")
	l.save("look", `{"n":12345678901234567890}`).is(http.StatusNoContent)
	l.send(http.MethodPost, "/thoughts", `{"text":"Host 7 looks bad."}`).is(http.StatusNoContent)
	for n := range 30 {
		l.call("search", fmt.Sprintf(`{"page":%d}`, n)).is(http.StatusOK)
	}
	l.call("ticket", `{}`).gives("ticket 1")
	l.call("salaries", `{}`).failsWith("denied")
	large := strconv.Quote(strings.Repeat("s", 1<<20) + "the end")
	l.save("large", large).is(http.StatusNoContent)
	l.builtin("delegate", mend).endsLaunch("waiting")
	l.suspendAndExit("mend", "3")
	child, c := w.child()
	c.call("quarantine", victim).endsLaunch("approval_pending")
	c.exit(exit{})
	asked := w.phone.next().approval
	b.shows("Approval of net__quarantine", "Its child "+child.ID, "awaiting approval").inspect("task-waiting")
	links := evaluate[string](b, `[...document.querySelectorAll("#standing a")].map(a => a.getAttribute("href")).join(" ")`)
	mentions(t, links, "/console/approvals/"+asked.ID, "/console/stop?target="+k.ID, "/console/trail?task="+k.ID, w.workflowPage(k))

	w.approve(asked)
	w.launch().finish(`"mended"`)
	w.launch().finish(`"all done"`)
	eventually(t, "the page has ended", func() bool { return evaluate[bool](b, `!document.querySelector("[data-live]")`) })
	b.shows("all done").lacks("Waiting for", "stop?target").inspect("task")
	same(t, "the marks", b.legend(), map[string]int{
		"Launch": 4, "Token in force": 4, "No sandbox": 2, "Checkpoint": 2, "Suspension": 1,
		"Read": 30, "Effect": 2, "Call denied": 1, "Approval open": 1, "Approved": 1,
	})
	mentions(t, b.drawn(), child.ID, "Launch: #2", "No sandbox: waits for children", "No sandbox: waits for approval", "approved by omar",
		"Effect: net__ticket", "Effect: net__quarantine", "Call denied: net__salaries", "issued for 15m")

	same(t, "the first events", b.told()[:5], []string{"started", "token", "launch", "saved", "thought"})
	b.shows("The agent's own words, unchecked\nHost 7 looks bad.", "1–50 of").follow("Later").shows("51–", "net__quarantine, by omar")
	same(t, "the effects", b.follow("Effects").told(), []string{"call", "done", "call", "done"})
	same(t, "the checkpoints", b.follow("Checkpoints").told(), []string{"saved", "saved", "suspended"})
	b.follow("State").shows("Checkpoint 1 of 3", "look", `"n": 12345678901234567890`).lacks("Previous").inspect("checkpoint")
	b.follow("Next").shows("Checkpoint 2 of 3", "first 262144 of 1048585 bytes").lacks("the end")
	same(t, "the whole state", evaluate[string](b, `fetch(document.querySelector("[href*=download]").href).then(answer => answer.text())`), large+"\n")
	b.follow("Next").shows("Checkpoint 3 of 3", "as it suspended").lacks("Next").follow("Previous").shows("Checkpoint 2 of 3")
	same(t, "an event that is no checkpoint", b.open(k.page()+"/checkpoints/1").status(), http.StatusNotFound)
	b.open(child.page()).shows("ana → triage → remediation", "mended").lacks("net__ticket").follow(k.ID).shows("all done")
}

// workflowPage is empty for an outside Temporal, whose UI the settings do not name.
func (w *world) workflowPage(k task) string {
	if w.TemporalUI == "" {
		return ""
	}
	return w.TemporalUI + "/namespaces/default/workflows/" + k.ID
}

func TestATasksPageKeepsMarkupAsText(t *testing.T) {
	const markup, visible = `</title></text></svg><img src=x id=injected>`, `</title></text></svg><img src=x id=injected>\u202e\u001b`
	hostile := `"` + visible + `"`
	w := newWorld(t).start()
	k, l := w.begin("--id", "a/../?#%"+markup, "--input", hostile)
	l.send(http.MethodPut, "/checkpoint", `{"pointer":`+hostile+`,"state":`+hostile+`}`).is(http.StatusNoContent)
	l.send(http.MethodPost, "/thoughts", `{"text":`+hostile+`}`).is(http.StatusNoContent)
	l.call("search", `{"q":`+hostile+`}`).gives("search 1")
	l.call(visible, `{}`).failsWith("no tool")
	l.exit(exit{Status: 3, Stderr: markup + "\u202e\x1b"})
	w.launch().finish(hostile)
	k.reaches("completed")

	b := w.tab("ana")
	harmless := func() *tab {
		t.Helper()
		same(t, "the markup is an element", evaluate[bool](b, `document.getElementById("injected") !== null`), false)
		return b.lacks("\u202e", "\x1b")
	}
	b.open("/console/tasks").shows(k.ID)
	harmless().follow(k.ID).shows(k.ID, "at "+visible, "unchecked\n"+visible, `"q":`+hostile, "exit status 3: "+visible).inspect("task-markup")
	mentions(t, b.drawn(), "net__</title></text></svg>", k.ID)
	harmless().follow("State").shows("Checkpoint 1 of 1", hostile)
	harmless().open("/console/tasks?id=" + url.QueryEscape(`">`+markup) + "&parent=" + url.QueryEscape(markup)).shows("No task matches")
	harmless()

	for _, id := range []string{"..", "/"} {
		w.begin("--id", id)
		b.open("/console/tasks").follow(id).shows(id+" running", "On whose authority")
	}
}

func TestATasksPageSaysWhatTheStoreLacks(t *testing.T) {
	w := newWorld(t).onlyEmbedded().start()
	store, b := w.database("trail.db"), w.browser("ana")
	alter := func(statement string) {
		_, err := store.ExecContext(t.Context(), statement)
		check(t, err)
	}
	k, l := w.begin()
	says := func(part string) func() bool {
		return func() bool {
			text := b.open(k.page()).text()
			mentions(t, text, k.Delegation, "running")
			return strings.Contains(text, part)
		}
	}
	eventually(t, "the page has the launch", says("#1 starts"))

	alter(`CREATE TRIGGER stall BEFORE INSERT ON events BEGIN SELECT raise(FAIL, 'stalled'); END`)
	l.call("search", `{}`).gives("search 1")
	mentions(t, b.open(k.page()).text(), "store is behind", "#1 starts")
	alter(`ALTER TABLE events RENAME TO away`)
	same(t, "the page says that the store is down", says("store does not answer")(), true)
	alter(`ALTER TABLE away RENAME TO events; DROP TRIGGER stall`)
	eventually(t, "the page has the call", says("net__search"))
	eventually(t, "the warning is gone", func() bool { return !says("store is behind")() })
}

func TestOnlyAReaderWhoCanReachTemporalIsLinkedToIt(t *testing.T) {
	w := newWorld(t).onlyEmbedded().start()
	k, _ := w.begin()
	b := w.browser("ana")
	mentions(t, b.open(k.page()).body, w.workflowPage(k))

	// As a proxy passes on a request from another machine.
	r, err := http.NewRequestWithContext(t.Context(), http.MethodGet, w.URL+k.page(), nil)
	check(t, err)
	r.Host = "behalf.example"
	for _, cookie := range b.client.Jar.Cookies(r.URL) {
		r.AddCookie(cookie)
	}
	same(t, "a remote reader has the link", strings.Contains(send(t, unpooled, r).is(http.StatusOK).body, w.TemporalUI), false)

	outside := newSerialWorld(t).set(fmt.Sprintf(`temporal: {address: %q, ui: "https://temporal.example/ui/"}`, w.Temporal))
	k = outside.start().run()
	mentions(t, outside.browser("ana").open(k.page()).body, "https://temporal.example/ui/namespaces/default/workflows/"+k.ID)
}
