package tests

import (
	"database/sql"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func (k task) page() string { return "/console/tasks/" + url.PathEscape(k.ID) }

func (b *tab) listedTasks() []string {
	return evaluate[[]string](b, `[...document.querySelectorAll("#tasks tbody th a")].map(a => a.textContent)`)
}

// database opens one of the server's SQLite files, or the ledger in PostgreSQL.
func (w *world) database(file string) *sql.DB {
	driver, source := "sqlite", "file:"+filepath.Join(w.home, file)+"?_time_format=sqlite&_pragma=busy_timeout(60000)"
	if w.engines != nil {
		driver, source = "pgx", w.engines.database
	}
	db, err := sql.Open(driver, source)
	check(w.t, err)
	w.t.Cleanup(func() { db.Close() })
	return db
}

// copyInLedger adds the tasks copy-1 to copy-N, which are all as old as k.
func (k task) copyInLedger(n int) {
	t, db := k.w.t, k.w.database("ledger.db")
	rows, err := db.QueryContext(t.Context(), `SELECT * FROM tasks LIMIT 0`)
	check(t, err)
	defer rows.Close()
	columns, err := rows.Columns()
	check(t, err)
	check(t, rows.Err())
	others := strings.Join(slices.DeleteFunc(columns, func(name string) bool { return name == "id" || name == "rowid" }), ", ")
	_, err = db.ExecContext(t.Context(), fmt.Sprintf(`WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < %d)
		INSERT INTO tasks (id, %s) SELECT 'copy-' || n, %[2]s FROM tasks, copies WHERE id = $1`, n, others), k.ID)
	check(t, err)
}

func TestTheListOfTasksIsFilteredPagedLiveAndOnlyOnesOwn(t *testing.T) {
	w := newWorld(t).withIdentity().withChildren().start()
	b := w.tab("ana").open("/console/tasks").shows("No tasks yet").inspect("tasks-empty")
	evaluate[bool](b, `window.stayed = true`)
	waiting, asked := w.awaitApproval("--id", "hunt-1")
	b.shows("hunt-1", "awaiting approval")
	w.approve(asked)
	w.launch().waitsFor("delegate", mend)
	child, _ := w.child()
	eventually(t, "the list shows the child, and its parent suspended", func() bool {
		return evaluate[string](b, `[...document.querySelectorAll("#tasks .status")].map(e => e.textContent).join()`) == "running,suspended"
	})
	same(t, "the page was not loaded again", evaluate[bool](b, `window.stayed === true`), true)
	others, l := w.begin("--as", "bo", "--id", "bos-secret", "--input", `"bo's input"`)
	l.save("first", `"bo's state"`).is(http.StatusNoContent)
	l.finish(`"done"`)
	others.reaches("completed")

	same(t, "ana's tasks", b.open("/console/tasks").listedTasks(), []string{child.ID, waiting.ID})
	same(t, "the suspended", b.fill("Status", "suspended").follow("Filter").listedTasks(), []string{waiting.ID})
	b.fill("Agent", "remediation").follow("Filter").shows("No task matches").open("/console/tasks?person=bo").shows("No task matches")

	ana, auditor := w.browser("ana"), w.browser("ida")
	for _, path := range []string{"", "/values/input", "/checkpoints/last", "/checkpoints/last?download=state"} {
		auditor.open(others.page() + path).is(http.StatusOK)
		same(t, "another's task, and one that does not exist", ana.open(others.page()+path).is(http.StatusForbidden).body,
			ana.open("/console/tasks/none"+path).is(http.StatusForbidden).body)
	}
	for _, query := range []string{"status=asleep", "from=yesterday", "after=x", "after=99999999999999999999.x"} {
		ana.open("/console/tasks?" + query).is(http.StatusBadRequest)
	}

	b = w.tab("ida").open("/console/tasks").inspect("tasks")
	day := func(offset int) string { return time.Now().UTC().AddDate(0, 0, offset).Format(time.DateOnly) }
	for query, want := range map[string][]string{
		"person=bo": {others.ID}, "agent=remediation": {child.ID}, "id=unt-": {waiting.ID}, "id=%25": nil, "parent=hunt-1": {child.ID},
		"roots=only": {others.ID, waiting.ID}, "status=running": {child.ID}, "status=completed": {others.ID},
		"from=" + day(-1) + "&to=" + day(0): {others.ID, child.ID, waiting.ID}, "from=" + day(2): nil, "to=" + day(-2): nil,
	} {
		same(t, query, b.open("/console/tasks?"+query).listedTasks(), want)
	}
	b.open(waiting.page()).shows("Its child " + child.ID).lacks("stop?target")

	others.copyInLedger(60)
	first := b.open("/console/tasks?person=bo").listedTasks()
	all := slices.Concat(first, b.follow("Next page").lacks("Next page").listedTasks())
	same(t, "the first page, both, and the distinct", []int{len(first), len(all), len(slices.Compact(slices.Sorted(slices.Values(all))))}, []int{50, 61, 61})
}

func TestAnUnknownOutcomeIsResolvedOnTheTasksPage(t *testing.T) {
	w := newWorld(t).withIdentity().start()
	working := w.tool.hold("ticket")
	k, l := w.begin()
	const arguments = `{"title":"<b>Rebinding</b> at 10.0.0.7"}`
	l.startCall("ticket", arguments)
	working.reached()
	w.crash()
	k.reaches("outcome_unknown")
	key := w.tool.record()[0].Key

	auditor := w.browser("ida")
	shown := auditor.open(k.page())
	mentions(t, shown.text(), "Only ana or an administrator can resolve it")
	_, token := shown.form()
	form := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	auditor.do(http.MethodPost, k.page()+"/resolve", form, formOf("form", token[1], "call", key, "finding", "retry").Encode()).is(http.StatusForbidden)
	same(t, "the arguments", decode[any](t, auditor.open(k.page()+"/values/"+key).is(http.StatusOK).body), decode[any](t, arguments))

	b := w.tab("ana").open("/console/tasks?status=outcome_unknown").follow(k.ID)
	b.shows("Did this call happen?", "net__ticket", key, "<b>Rebinding</b> at 10.0.0.7").inspect("task-unknown")
	b.click("It happened").fill("Note", "ticket 41 is there").follow("Resolve").lacks("Did this call happen?")
	l = w.launch()
	l.call("ticket", arguments).gives("ticket 41 is there")
	l.finish(`"all done"`)
	b.shows("all done", `net__ticket as "happened", by ana`, "Resolved")
	w.tool.ran("ticket " + arguments)
}
