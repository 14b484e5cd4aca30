package tests

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
)

// A callFlood is noisy tasks' callers, each of which has one slow call open or waits to repeat it.
type callFlood struct {
	client            *http.Client
	callers           sync.WaitGroup
	answered, refused atomic.Int64
}

func (f *callFlood) keepCalling(ctx context.Context, l *launch, caller int) {
	body := callBody("search", fmt.Sprintf(`{"caller":%d,"millis":1000}`, caller))
	for ctx.Err() == nil {
		sent, _ := http.NewRequestWithContext(ctx, http.MethodPost, l.url+"/mcp", strings.NewReader(body))
		switch got := send(l.t, f.client, sent); {
		case got.status == http.StatusOK:
			f.answered.Add(1)
		case got.header.Get("Retry-After") == "1" && (got.status == http.StatusTooManyRequests || got.status == http.StatusServiceUnavailable):
			f.refused.Add(1)
			<-time.After(time.Second)
		case ctx.Err() == nil:
			l.t.Errorf("a call got %d: %.200s", got.status, got.body)
			return
		}
	}
}

// BenchmarkOverload has eight tasks keep ten times the default capacity of calls open, beside a
// quiet task that calls the same tool, and one that is revoked.
func BenchmarkOverload(b *testing.B) {
	const noisyTasks, floodFor = 8, 10 * time.Second
	callers := 10 * config.Capacity{}.OrDefaults().Calls
	w := newWorld(b).start()
	_, quiet := w.begin()
	bystander, doomed := w.begin()
	var noisy []*launch
	for range noisyTasks {
		_, l := w.begin()
		noisy = append(noisy, l)
	}
	quietCall := func() time.Duration {
		began := time.Now()
		quiet.call("search", `{}`).is(http.StatusOK)
		return time.Since(began)
	}

	ctx, stop := context.WithCancel(b.Context())
	f := &callFlood{client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: callers}}}
	defer f.callers.Wait()
	defer stop()
	for n := range callers {
		f.callers.Go(func() { f.keepCalling(ctx, noisy[n%noisyTasks], n) })
	}
	eventually(b, "calls are refused", func() bool { return f.refused.Load() > 0 })
	var took []time.Duration
	began, answeredBefore := time.Now(), f.answered.Load()
	for time.Since(began) < floodFor {
		took = append(took, quietCall())
	}
	slices.Sort(took)
	b.ReportMetric(float64(f.answered.Load()-answeredBefore)/time.Since(began).Seconds(), "answered/s")
	b.ReportMetric(took[len(took)/2].Seconds(), "s-quiet-p50")
	b.ReportMetric(took[len(took)-1].Seconds(), "s-quiet-worst")
	b.ReportMetric(w.scraped("process_resident_memory_bytes")/(1<<20), "MiB")

	began = time.Now()
	_, err := api.Revoke.Call(b.Context(), api.Client{Home: home.Dir(w.home)}, api.Target{ID: bystander.ID})
	check(b, err)
	revoked := time.Now()
	doomed.isKilled()
	b.ReportMetric(revoked.Sub(began).Seconds(), "s-to-revoke")
	reportWorst(b, time.Since(revoked), time.Second)

	began = time.Now()
	stop()
	w.queueHas("calls", 0, 0)
	quietCall()
	b.ReportMetric(time.Since(began).Seconds(), "s-to-recover")
	b.ReportMetric(float64(f.refused.Load()), "refused")
}
