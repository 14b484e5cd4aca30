package tests

import (
	"database/sql"
	"net/http"
	"path/filepath"
	"testing"

	_ "modernc.org/sqlite"
)

func TestPromise08ACallIsOnTheRecordBeforeTheToolSeesIt(t *testing.T) {
	w := newWorld(t).start()
	k, l := w.begin()
	for _, tool := range []string{"search", "ticket"} {
		working := w.tool.hold(tool)
		l.startCall(tool, victim)
		working.reached()
	}

	w.crash()

	admitted := k.events("CALL_ADMITTED")
	same(t, "the admitted calls", len(admitted), 2)
	for i, call := range w.tool.record() {
		e := admitted[i]
		same(t, "the event", []string{e.Tool, string(e.Arguments), e.Call, e.Sub, e.Act[0], e.Delegation, e.TokenID},
			[]string{"net__" + call.Tool, victim, call.Key, "ana", "triage", k.Delegation, k.events("TOKEN_ISSUED")[0].TokenID})
		same(t, "the length of the policy's version", len(e.PolicyVersion), 12)
	}
}

func TestPromise08WithTheTrailDownCallsAreRefusedAndThenGoOn(t *testing.T) {
	w := newWorld(t)
	kafka := w.useFaultyKafka()
	k, l := w.start().begin()

	kafka.refusesWrites.Store(true)
	l.call("search", `{}`).is(http.StatusServiceUnavailable)
	l.call("ticket", `{}`).is(http.StatusServiceUnavailable)
	l.send(http.MethodPost, "/thoughts", `{"text":"hm"}`).is(http.StatusServiceUnavailable)
	w.tool.ran()

	kafka.refusesWrites.Store(false)
	l.insist(func() reply { return l.call("ticket", `{}`) }).gives("ticket 1")
	l.finish(`"done"`)
	k.reaches("completed")
	w.tool.ran("ticket {}")
}

func TestPromise08WithTheTrailDownTasksWaitAndLoseNoEvent(t *testing.T) {
	w := newWorld(t)
	kafka := w.useFaultyKafka()
	waiting, asked := w.start().awaitApproval()

	kafka.refusesWrites.Store(true)
	w.approve(asked)
	fresh := w.run()
	waiting.retries("ExecuteToolCall")
	fresh.retries("RequestToken")
	w.tool.ran()
	same(t, "the launches", fresh.show().Launches, 0)
	w.behalf("revoke", fresh.ID)
	w.crash()

	kafka.refusesWrites.Store(false)
	l := w.launch()
	l.insist(func() reply { return l.call("quarantine", victim) }).gives("quarantine 1")
	same(t, "the decisions", len(waiting.events("APPROVAL_DECIDED")), 1)
	same(t, "the events from the outage", typesOf(fresh.events()), []string{"TASK_STARTED", "REVOKED", "TASK_ENDED"})
}

func TestPromise08WithIdentitysDatabaseLockedEffectsAreRefusedAndThenGoOn(t *testing.T) {
	w := newWorld(t).onlyEmbedded().start()
	k, l := w.begin()
	db, err := sql.Open("sqlite", "file:"+filepath.Join(w.home, "ledger.db")+"?_txlock=immediate&_pragma=busy_timeout(60000)")
	check(t, err)
	defer db.Close()
	lock, err := db.BeginTx(t.Context(), nil)
	check(t, err)

	l.call("ticket", `{}`).is(http.StatusServiceUnavailable)
	l.call("quarantine", victim).is(http.StatusServiceUnavailable)
	w.tool.ran()

	check(t, lock.Rollback())
	l.insist(func() reply { return l.call("ticket", `{}`) }).gives("ticket 1")
	l.finish(`"done"`)
	k.reaches("completed")
}

func TestPromise08WithIdentitysDatabaseGoneReadsAreRefusedToo(t *testing.T) {
	p := newParts(t)
	p.startTask("hunt")
	a := p.startRunner(p.nextTicket("hunt"))

	check(t, p.Ledger.Close())

	a.call("search", `{}`).is(http.StatusServiceUnavailable)
	p.tool.ran()
}

func TestPromise08APolicyThatFailsOrHangsAdmitsNothing(t *testing.T) {
	w := newWorld(t).set("policies: policies").write("policies/faulty.rego", `package behalf.agent_capability

deny contains "never" if 1 / input.call.arguments.divisor == 42

deny contains "never" if {
	some a in numbers.range(1, input.call.arguments.effort)
	some b in numbers.range(1, input.call.arguments.effort)
	a + b == 0
}
`).start()
	_, l := w.begin()

	l.call("search", `{"divisor":0}`).failsWith("a policy failed: faulty.rego:3")
	l.call("search", `{"effort":100000}`).is(http.StatusServiceUnavailable)
	w.tool.ran()
	l.call("search", `{"divisor":1,"effort":1}`).gives("search 1")
}
