package tests

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"
)

// benchmarkOpening reports the longest that a page took in Chromium, up to its load event.
func (b *tab) benchmarkOpening(bench *testing.B, name, path string, parts ...string) {
	bench.Run(name, func(bench *testing.B) {
		var worst float64
		for bench.Loop() {
			b.open("/account").open(path).shows(parts...)
			took := evaluate[float64](b, `performance.getEntriesByType("navigation")[0].loadEventStart`)
			same(bench, "the page has loaded", took > 0, true)
			worst = max(worst, took)
		}
		reportWorst(bench, time.Duration(worst*float64(time.Millisecond)), time.Second)
	})
}

// BenchmarkATaskWith10000Events includes the first opening, for which the server has kept nothing.
func BenchmarkATaskWith10000Events(b *testing.B) {
	const steps, readsPerStep = 200, 25
	w := newWorld(b).start()
	k, l := w.begin()
	for step := range steps {
		l.save(fmt.Sprint("step-", step), fmt.Sprintf(`{"seen":"%04096d"}`, step)).is(http.StatusNoContent)
		var reads sync.WaitGroup
		for n := range readsPerStep {
			reads.Go(func() { l.call("search", fmt.Sprintf(`{"step":%d,"page":%d}`, step, n)) })
		}
		reads.Wait()
		if step%20 == 10 {
			l.call("ticket", `{}`).is(http.StatusOK)
		}
	}
	events := len(k.events())
	same(b, "there are 10,000 events", events >= 10_000, true)
	tab := w.tab("ana")
	tab.benchmarkOpening(b, "first", k.page(), fmt.Sprint("1–50 of ", events))
	tab.benchmarkOpening(b, "last", k.page()+"?page=last", fmt.Sprintf("%d of %[1]d", events))
	same(b, "the reads drawn", tab.inspect("task-10000").legend()["Read"], steps*readsPerStep)
	b.Run("refresh", func(b *testing.B) {
		ana := w.browser("ana")
		for b.Loop() {
			ana.open(k.page()).is(http.StatusOK)
		}
	})
}

// BenchmarkAListOf10000Tasks runs two tasks, and copies the second in the ledger. The copies are
// live, which is the worst case: the status of each has to be worked out.
func BenchmarkAListOf10000Tasks(b *testing.B) {
	w := newWorld(b).withIdentity().start()
	oldest, _ := w.awaitApproval()
	k, l := w.begin()
	l.waitsFor("sleep", `{"seconds":3600}`)
	k.reaches("suspended")
	k.copyInLedger(10_000)
	for _, name := range []string{"ana", "ida"} {
		tab := w.tab(name)
		tab.benchmarkOpening(b, name+"/all", "/console/tasks", "copy-9999", "Next page")
		tab.benchmarkOpening(b, name+"/status-of-the-oldest", "/console/tasks?status=awaiting_approval", oldest.ID)
	}
}
