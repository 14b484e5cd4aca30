package server

import (
	"context"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/throttle"
	"github.com/behalf/behalf/internal/wire"
)

// neverQueued are the beginnings of paths.
var neverQueued = []string{
	// These take authority away.
	"/api/revoke", "/api/task/cancel", "/oauth/revoke", "/console/stop", "/scim/",
	// Runners need these, and so does a person whose token has run out.
	wire.TokenPath, wire.BundlePath,
	// These mostly wait, and are for callers with a credential.
	"/api/task/show", "/api/trail", "/pipeline/follow", "/a2a/",
}

// A queuedMux has people's and clients' requests wait for room. One address may have half of
// it, and one route three quarters.
type queuedMux struct {
	mux     httpjson.Mux
	queue   *throttle.Queue
	wait    time.Duration
	proxied bool
}

func (s *Server) queueRequests(mux httpjson.Mux) httpjson.Mux {
	capacity := s.config.Capacity.OrDefaults()
	size := throttle.Size{Name: "requests", Seats: capacity.Requests, Line: capacity.Requests, Wait: capacity.Wait, Weights: []int{1, 3}}
	return queuedMux{mux, throttle.NewQueue(size), capacity.Wait, s.config.Listen.Proxied}
}

func (m queuedMux) Handle(pattern string, handler http.Handler) {
	_, path, _ := strings.Cut(pattern, "/")
	if slices.ContainsFunc(neverQueued, func(start string) bool { return strings.HasPrefix("/"+path, start) }) {
		m.mux.Handle(pattern, handler)
		return
	}
	m.mux.Handle(pattern, httpjson.Handler(func(w http.ResponseWriter, r *http.Request) error {
		leave, err := m.queue.Enter(r.Context(), throttle.Address(r, m.proxied), pattern)
		if err != nil {
			return err
		}
		// A request counts for no longer than the next waits, or strangers could hold every seat by sending slowly.
		lease := time.AfterFunc(m.wait, leave)
		defer func() {
			if lease.Stop() {
				leave()
			}
		}()
		handler.ServeHTTP(w, r)
		return nil
	}))
}

// sandboxPatience leaves a launch a minute in which to collect its token. After it the
// workflow asks for another launch, which is no fault of the agent's.
const sandboxPatience = 4 * time.Minute

// A queuedBackend has launches wait for room on this machine. One agent may have seven eighths of it.
type queuedBackend struct {
	next  compute.Backend
	queue *throttle.Queue
}

func (s *Server) queueSandboxes(next compute.Backend) compute.Backend {
	// The line is bounded where tasks are started.
	size := throttle.Size{Name: "sandboxes", Seats: s.config.Capacity.OrDefaults().Sandboxes, Line: math.MaxInt, Wait: sandboxPatience, Weights: []int{7}}
	return queuedBackend{next, throttle.NewQueue(size)}
}

func (b queuedBackend) Run(ctx context.Context, spec compute.Spec) wire.Exit {
	if spec.Agent.Run.CloudRun == "" {
		leave, err := b.enter(ctx, spec)
		if err != nil {
			return wire.Interruption("there was no room for its sandbox")
		}
		defer leave()
	}
	return b.next.Run(ctx, spec)
}

func (b queuedBackend) enter(ctx context.Context, spec compute.Spec) (leave func(), err error) {
	// The launch was counted as a sandbox, which it is not while it waits.
	telemetry.Sandboxes.Dec()
	defer telemetry.Sandboxes.Inc()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-spec.Drain:
			cancel()
		case <-ctx.Done():
		}
	}()
	return b.queue.Enter(ctx, spec.Agent.Name)
}
