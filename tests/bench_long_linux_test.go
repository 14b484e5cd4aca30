package tests

import (
	"flag"
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/behalf/behalf/tests/internal/figures"
)

var (
	longCalls = flag.Int("long-calls", 100_000, "how many calls the longer task of BenchmarkTableLongTask makes")
	longStep  = flag.Int("long-step", 200, "how many calls it makes from one checkpoint to the next")
)

// BenchmarkTableLongTask runs each of its two tasks on a new server. -benchtime=3x repeats it.
func BenchmarkTableLongTask(b *testing.B) {
	long, short := *longCalls, *longCalls/10
	beside := fmt.Sprintf("a %s-call task", withCommas(short))
	took := figures.Row{Place: 10, What: fmt.Sprintf("A call's time in a %s-call task", withCommas(long)), Beside: beside, Unit: "ms", AtMost: 1.2}
	memory := figures.Row{Place: 10, What: fmt.Sprintf("Memory at most in a %s-call task", withCommas(long)), Beside: beside, Unit: "MB", AtMost: 1.2}
	for b.Loop() {
		millis, megabytes := runLongTask(b, short)
		took.Theirs, memory.Theirs = append(took.Theirs, millis), append(memory.Theirs, megabytes)
		millis, megabytes = runLongTask(b, long)
		took.Ours, memory.Ours = append(took.Ours, millis), append(memory.Ours, megabytes)
	}
	recordRow(b, took)
	recordRow(b, memory)
}

// runLongTask plays an agent whose every step is a checkpoint, an effect and then reads, 16 at
// once. It returns the mean time of the last calls, where any slowing would show, and the most
// memory that the server had.
func runLongTask(b *testing.B, calls int) (millis, megabytes float64) {
	w := newWorld(b).edit("triage.yaml", "calls: 100000", "calls: 1000000000").start()
	k, l := w.begin()
	took := make([]time.Duration, calls)
	for first := 0; first < calls; first += *longStep {
		pointer, arguments := fmt.Sprint("step-", first), fmt.Sprintf(`{"n":%d}`, first)
		l.save(pointer, "1").is(http.StatusNoContent)
		began := time.Now()
		effect := l.call("ticket", arguments)
		if effect.status == http.StatusForbidden {
			// The workflow is to continue as new.
			l.suspendAndExit(pointer, "1")
			l = w.launch()
			effect = l.call("ticket", arguments)
		}
		effect.gives(fmt.Sprint("ticket ", first / *longStep + 1))
		took[first] = time.Since(began)

		var reads errgroup.Group
		reads.SetLimit(16)
		for n := first + 1; n < min(first+*longStep, calls); n++ {
			reads.Go(func() error {
				defer func(began time.Time) { took[n] = time.Since(began) }(time.Now())
				return l.readPage(n)
			})
			if n%100 == 1 {
				megabytes = max(megabytes, w.residentMB())
			}
		}
		check(b, reads.Wait())
	}
	l.finish("null")
	k.reaches("completed")
	same(b, "the calls that the tool had", len(w.tool.record()), calls)
	w.server.end(syscall.SIGKILL)

	// That is the second half of the shorter task, whose first is its server's warm-up.
	last := took[calls-*longCalls/20:]
	for _, one := range last {
		millis += inMillis(one) / float64(len(last))
	}
	return millis, megabytes
}

var keptAlive = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}, Timeout: patience}

// readPage makes a read like no other, on a connection that is kept.
func (a agent) readPage(n int) error {
	r, err := http.NewRequestWithContext(a.t.Context(), http.MethodPost, a.url+"/mcp", strings.NewReader(callBody("search", fmt.Sprintf(`{"page":%d}`, n))))
	if err != nil {
		return err
	}
	if got := send(a.t, keptAlive, r); got.status != http.StatusOK || !strings.Contains(got.body, `"search `) {
		return fmt.Errorf("a read got %d %.1000s", got.status, got.body)
	}
	return nil
}
