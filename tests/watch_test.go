package tests

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/ledger"
)

type anomaly struct {
	ID, Task, Kind, Name, Response, Evidence string
}

func (w *world) anomalies(flags ...string) []anomaly {
	w.t.Helper()
	return decode[[]anomaly](w.t, w.behalf(append([]string{"agent", "anomalies", "--json"}, flags...)...))
}

// teach runs ordinary tasks of triage until it has a baseline.
func (w *world) teach(tasks int) *world {
	w.t.Helper()
	for i := range tasks {
		_, l := w.begin()
		for n := range 2 + i%4 {
			l.call("search", fmt.Sprintf(`{"page":%d}`, n)).is(http.StatusOK)
		}
		l.finish(`"done"`)
	}
	eventually(w.t, "triage has a baseline", func() bool {
		return decode[struct{ Ready bool }](w.t, w.behalf("agent", "baseline", "triage", "--json")).Ready
	})
	return w
}

// runAway calls as fast as it can until it is stopped.
func (l *launch) runAway() (calls int) {
	l.t.Helper()
	for giveUp := time.Now().Add(patience); l.call("search", fmt.Sprintf(`{"loop":%d}`, calls)).status == http.StatusOK; calls++ {
		if time.Now().After(giveUp) {
			l.t.Fatalf("nothing has stopped it after %d calls", calls)
		}
	}
	l.isKilled()
	return calls
}

const watchRules = `package behalf.anomaly

pause contains "it has never used that tool" if input.anomaly.kind == "tool"

revoke contains "it has run away" if input.anomaly.kind in {"rate", "calls"}
`

func TestADeviationPausesOrRevokesUntilAPersonReinstates(t *testing.T) {
	w := newWorld(t).set("watch: {learn: 3, rare: 3}").withPolicy(watchRules).start()
	mentions(t, w.behalf("agent", "baseline", "triage"), "no baseline yet")
	w.teach(3)
	waiting, asked := w.awaitApproval()
	k, l := w.begin()
	l.save("file", "7").is(http.StatusNoContent)
	l.startCall("ticket", `{}`)

	l.isKilled()
	k.reaches("suspended")
	found := w.anomalies()[0]
	same(t, "the anomaly", []string{found.Task, found.Kind, found.Name, found.Response}, []string{k.ID, "tool", "net__ticket", "pause"})
	mentions(t, receive(t, "the alert", w.phone.anomalies), found.ID, "none of 3 earlier tasks")
	mentions(t, w.read("server.log"), found.ID)
	mentions(t, request(t.Context(), t, http.MethodGet, w.URL+"/metrics", nil, "").body, `behalf_anomalies_total{agent="triage",kind="tool",response="pause"} 1`)
	mentions(t, w.refused("run", "triage", "--as", "ana"), "triage is paused", "never used that tool")
	same(t, "what another person sees", w.anomalies("--as", "omar"), nil)
	mentions(t, w.refused("agent", "accept", found.ID, "--as", "ana"), "only the administrator")

	w.approve(asked)
	waiting.reaches("suspended")
	w.crash()
	mentions(t, w.behalf("agent", "anomalies"), found.Evidence, "Policy paused the agent", "behalf reinstate")
	mentions(t, w.behalf("agent", "baseline", "triage"), "from 3 tasks", "net__search", "Any other tool is a deviation")
	mentions(t, w.behalf("agent", "show", "triage"), "paused", "1 task deviated")
	same(t, "the launches during the pause", len(w.stage.launches), 0)
	same(t, "the calls during the pause", typesOf(waiting.events("CALL_ADMITTED")), nil)

	w.behalf("reinstate", "agent:triage")
	for range 2 {
		if l := w.launch(); l.task().ID == waiting.ID {
			l.call("quarantine", victim).gives("quarantine 1")
			l.finish(`"done"`)
		} else {
			l.resumesAt("file", "7")
			l.call("ticket", `{}`).gives("ticket 1")
			l.call("ticket", `{"again":true}`).gives("ticket 2")
			l.finish(`"done"`)
		}
	}
	k.reaches("completed")
	waiting.reaches("completed")
	mentions(t, w.behalf("agent", "accept", found.ID), "net__ticket is now among the usual tools")

	runaway, l := w.begin()
	l.call("ticket", `{}`).gives("ticket 3")
	l.runAway()
	mentions(t, runaway.reaches("revoked").Error, "it has run away")
	mentions(t, w.refused("run", "triage", "--as", "ana"), "agent:triage is revoked")
	same(t, "the task's last events", typesOf(runaway.events("REVOKED", "TASK_ENDED")), []string{"REVOKED", "TASK_ENDED"})
	same(t, "the anomalies of the task that was paused", len(k.events("ANOMALY")), 1)
	for _, later := range w.anomalies() {
		if later.ID != found.ID {
			same(t, "a later anomaly", []string{later.Task, later.Response}, []string{runaway.ID, "revoke"})
		}
	}
	w.behalf("agent", "relearn", "triage")
	mentions(t, w.behalf("agent", "baseline", "triage"), "0 of 3 tasks")
}

// The workflow may ask for a call just before the hold, and the gateway gets to it just after.
func TestAHoldKeepsBackACallThatWasAskedForBefore(t *testing.T) {
	p := newParts(t)
	p.startTask("held")
	entered := p.tool.hold(anyEffect)
	answered := p.startRunner(p.nextTicket("held")).startCall("ticket", `{}`)
	entered.reached()

	check(t, p.Ledger.Update(t.Context(), func(tx *ledger.Tx) error {
		return p.Identity.Hold(tx, administrator, "triage", ledger.Paused, "to see")
	}))
	entered.open()

	receive(t, "the answer", answered).endsLaunch("revoked")
	p.tool.ran()
}

// BenchmarkSyntheticRunaway has the default settings. It measures from the first call of the
// loop to the death of the sandbox, and also from the call that passes the limit.
func BenchmarkSyntheticRunaway(b *testing.B) {
	w := newWorld(b).withPolicy(watchRules).start().teach(50)
	var slowest, sum, pastLimit time.Duration
	var most int
	limit := decode[struct{ Amounts []struct{ Limit int } }](b, w.behalf("agent", "baseline", "triage", "--json")).Amounts[0].Limit
	for b.Loop() {
		k, l := w.begin()
		began := time.Now()
		most = max(most, l.runAway())
		took := time.Since(began)
		slowest, sum = max(slowest, took), sum+took
		k.reaches("revoked")
		pastLimit = max(pastLimit, began.Add(took).Sub(k.events("CALL_ADMITTED")[limit].Time))
		w.behalf("reinstate", "agent:triage")
	}
	b.ReportMetric(sum.Seconds()/float64(b.N), "s-on-average")
	b.ReportMetric(pastLimit.Seconds(), "s-past-the-limit-at-worst")
	b.ReportMetric(float64(most), "calls-at-most")
	b.Logf("%s on average, %s at worst, and %s past the limit", sum/time.Duration(b.N), slowest, pastLimit)
	reportWorst(b, slowest, 2*time.Second)
}
