package runner

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/behalf/behalf/identity/dpop"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// A scriptedGateway gives news a minute into the launch, and never answers a thought.
type scriptedGateway struct {
	at       time.Time
	news     func(*http.Request) (wire.Orders, error)
	reported wire.Exit
}

func (g *scriptedGateway) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	httpjson.Handler(g.serve).ServeHTTP(recorder, r)
	return recorder.Result(), r.Context().Err()
}

func (g *scriptedGateway) serve(w http.ResponseWriter, r *http.Request) (err error) {
	orders := wire.Orders{Limit: time.Hour}
	switch r.URL.Path {
	case wire.ThoughtsPath:
		<-r.Context().Done()
	case wire.ExitPath:
		err = httpjson.Read(r, wire.ExitLimit, &g.reported)
	case wire.WatchPath:
		select {
		case <-time.After(time.Until(g.at)):
			orders, err = g.news(r)
		case <-time.After(wire.WatchFor):
		case <-r.Context().Done():
		}
	}
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, orders)
}

func TestARemoteRunnerEndsAnAgentThatWillNotLeave(t *testing.T) {
	says := func(orders wire.Orders, err error) func(*http.Request) (wire.Orders, error) {
		return func(*http.Request) (wire.Orders, error) { return orders, err }
	}
	silent := func(r *http.Request) (wire.Orders, error) {
		<-r.Context().Done()
		return wire.Orders{}, nil
	}
	for name, c := range map[string]struct {
		news func(*http.Request) (wire.Orders, error)
		// stopped has the container told to stop, while a request is under way.
		stopped     bool
		least, most time.Duration
		reported    wire.Departure
	}{
		"shut out":  {news: says(wire.Orders{}, refusal.New(refusal.Revoked, "over")), reported: wire.Interruption("").Departure},
		"completed": {news: says(wire.Orders{Completed: true}, nil), least: grace, most: grace},
		"draining":  {news: says(wire.Orders{Drain: true}, nil), least: grace, most: grace, reported: wire.Departure{Reason: "waiting", Blameless: true}},
		"an outage": {news: says(wire.Orders{}, refusal.New(refusal.Unavailable, "down")), least: 25 * time.Second, most: 30 * time.Second, reported: wire.Interruption("").Departure},
		"silence":   {news: silent, least: 25 * time.Second, most: 30 * time.Second, reported: wire.Interruption("").Departure},
		"SIGTERM":   {news: silent, stopped: true, least: grace, most: 8 * time.Second, reported: wire.Departure{Reason: "waiting", Detail: "the container was told to stop"}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				key, err := dpop.NewKey()
				if err != nil {
					t.Fatal(err)
				}
				gateway := &scriptedGateway{at: time.Now().Add(time.Minute), news: c.news}
				const address = "https://behalf.invalid"
				r := &Runner{link: &link{issuer: address, address: address, client: &http.Client{Transport: gateway}, key: key, signing: new(sync.Mutex)}, over: make(chan struct{})}
				stop, cancel := context.WithCancel(t.Context())
				defer cancel()
				if c.stopped {
					time.AfterFunc(time.Minute, cancel)
				}

				_, err = r.Attend(stop, func(ctx context.Context, api http.Handler, _, _ io.Writer) error {
					if c.stopped {
						api.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodPost, "http://localhost:1/thoughts", strings.NewReader("{}")))
					}
					<-ctx.Done()
					return ctx.Err()
				})

				if lived := time.Since(gateway.at); err != nil || lived < c.least || lived > c.most || gateway.reported.Departure != c.reported {
					t.Errorf("the agent lived on for %s, the report is %+v, and the error %v", lived, gateway.reported.Departure, err)
				}
			})
		})
	}
}
