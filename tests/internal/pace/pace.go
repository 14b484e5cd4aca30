// Package pace makes and times the benchmarks' calls, in the same way on each side of a pair.
package pace

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"time"
)

// ErrLaunchEnded is behalf's 403.
var ErrLaunchEnded = errors.New("the launch has ended")

var client = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256, DisableCompression: true}}

// Send makes one request, on a connection that is kept alive.
func Send(ctx context.Context, method, url, token string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "application/json, text/event-stream")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	switch {
	case response.StatusCode == http.StatusForbidden:
		err = fmt.Errorf("%w: %s", ErrLaunchEnded, answer)
	case response.StatusCode >= http.StatusMultipleChoices:
		err = fmt.Errorf("%s: %s", response.Status, answer)
	}
	return answer, err
}

// A Tool is the benchmarks' tool, as one side reaches it.
type Tool struct{ URL, Name, Token string }

// Call returns when the tool had the call, by its own word. Calls differ in n, since behalf
// takes identical calls in flight for one.
func (t Tool) Call(ctx context.Context, n int) (time.Time, error) {
	body := fmt.Appendf(nil, `{"jsonrpc":"2.0","id":%d,"method":"tools/call","params":{"name":%q,"arguments":{"n":%[1]d}}}`, n, t.Name)
	text, err := Send(ctx, http.MethodPost, t.URL, t.Token, body)
	if err != nil {
		return time.Time{}, err
	}
	var answer struct {
		Result struct{ Content [1]struct{ Text string } }
	}
	err = json.Unmarshal(text, &answer)
	nanos, malformed := strconv.ParseInt(answer.Result.Content[0].Text, 10, 64)
	if err != nil || malformed != nil {
		return time.Time{}, fmt.Errorf("this is not the tool's answer: %s", text)
	}
	return time.Unix(0, nanos), nil
}

// A Load is a number of callers, each of which calls again as soon as it has its answer.
type Load struct {
	Callers int
	// Calls that start within Warm are not timed. Then each caller goes on for For, and for one call at least.
	Warm, For time.Duration
}

// A Tally is what came of a load.
type Tally struct {
	// Calls counts all, and PerSecond and Took only those that were timed.
	Calls     int
	PerSecond float64
	Took      []time.Duration
}

// Run stops each caller at its first error.
func (l Load) Run(call func(n int) error) (Tally, error) {
	var (
		tally   Tally
		last    atomic.Int64
		mu      sync.Mutex
		callers sync.WaitGroup
		failure error
	)
	from := time.Now().Add(l.Warm)
	for range l.Callers {
		callers.Go(func() {
			var took []time.Duration
			var err error
			for began := time.Now(); err == nil && (began.Sub(from) < l.For || len(took) == 0); began = time.Now() {
				if err = call(int(last.Add(1))); !began.Before(from) {
					took = append(took, time.Since(began))
				}
			}
			mu.Lock()
			defer mu.Unlock()
			tally.Took, failure = append(tally.Took, took...), errors.Join(failure, err)
		})
	}
	callers.Wait()
	tally.Calls, tally.PerSecond = int(last.Load()), float64(len(tally.Took))/time.Since(from).Seconds()
	return tally, failure
}

// An Order tells the pacer what to do. It has a Load, Relaunches or Approvals.
type Order struct {
	Tool
	Load
	Relaunches, Approvals int
}

// A Report is the pacer's result, and its state from launch to launch.
type Report struct {
	Calls     int
	PerSecond float64
	// Median is of a load's calls.
	Median time.Duration
	// Suspended is when the last launch began to suspend, and Gaps run from each such moment to the tool's next call.
	Suspended time.Time
	Gaps      []time.Duration
	// Arrivals are when the tool had each approved call.
	Arrivals []time.Time
}
