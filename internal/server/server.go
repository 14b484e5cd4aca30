// Package server assembles all of behalf in one process, on one home folder.
package server

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/embedded/broker"
	"github.com/behalf/behalf/internal/embedded/temporal"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/webhook"
	"github.com/behalf/behalf/internal/wire"
	"github.com/behalf/behalf/workers"
)

// lastEventsPatience is how long a stop waits for the trail's store to catch up.
const lastEventsPatience = 3 * time.Second

// Server is a running behalf.
type Server struct {
	Endpoints home.Endpoints

	home   home.Dir
	config *config.Config
	policy *policy.Engine
	public net.Listener
	log    *trail.Log
	store  *trail.Store
	sink   *trail.Sink
	ledger *ledger.Ledger
	client *workers.Client
	// stops undo the start, last first.
	stops []func() error
}

// Start starts every part, and returns when the server is ready.
func Start(ctx context.Context, dir home.Dir, settings *config.Config, ports Ports) (*Server, error) {
	s := &Server{home: dir, config: settings}
	for _, start := range []func(context.Context) error{
		s.check,
		func(ctx context.Context) error { return s.claim(ctx, &ports) },
		s.startTrail,
		s.openLedger,
		func(ctx context.Context) error { return s.startTemporal(ctx, ports) },
		s.serve,
	} {
		if err := start(ctx); err != nil {
			return nil, errors.Join(err, s.Stop())
		}
	}
	return s, nil
}

// Stop lets agents suspend and calls finish, and then stops every part.
func (s *Server) Stop() error {
	var err error
	for _, stop := range slices.Backward(s.stops) {
		err = errors.Join(err, stop())
	}
	s.stops = nil
	return err
}

func (s *Server) onStop(stop func()) {
	s.stops = append(s.stops, func() error {
		stop()
		return nil
	})
}

// background runs work until the server stops.
func (s *Server) background(work func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		work(ctx)
	}()
	s.onStop(func() {
		cancel()
		<-done
	})
}

// check refuses settings that this server would otherwise have to ignore.
func (s *Server) check(ctx context.Context) (err error) {
	for key, set := range map[string]bool{"temporal": s.config.Temporal != nil, "database": s.config.Database != "", "clickhouse": s.config.ClickHouse != ""} {
		if set {
			return fmt.Errorf("this behalf cannot use the setting %q; leave it out to use the embedded engine", key)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.config.Agents)) {
		if len(s.config.Agents[name].Run.Command) == 0 {
			return fmt.Errorf("this behalf runs agents as processes only; give %s a `run: {command: [...]}`", name)
		}
	}
	warnOfMissingPrograms(ctx, s.config)
	s.policy, err = policy.Load(ctx, s.config.Policies)
	return err
}

func (s *Server) claim(ctx context.Context, ports *Ports) error {
	release, err := s.home.Claim()
	if err != nil {
		return err
	}
	s.stops = append(s.stops, release)
	if s.public, err = ports.reserve(ctx); err != nil {
		return err
	}
	s.onStop(func() { s.public.Close() })
	url := fmt.Sprintf("http://localhost:%d", ports.Gateway)
	s.Endpoints = home.Endpoints{URL: url, Issuer: url, MCP: url + wire.MCPPath, TemporalUI: fmt.Sprintf("http://localhost:%d", ports.UI)}
	return nil
}

func (s *Server) startTrail(ctx context.Context) (err error) {
	var cluster trail.Cluster
	if s.config.Kafka != nil {
		cluster.Brokers = s.config.Kafka.Brokers
	} else {
		embedded, err := broker.Start(s.home.Path(home.Log))
		if err != nil {
			return err
		}
		s.onStop(embedded.Close)
		cluster = embedded.Cluster()
	}
	if s.store, err = trail.OpenStore(ctx, s.home.Path(home.Trail)); err != nil {
		return err
	}
	s.log, s.sink = trail.NewLog(cluster), trail.NewSink(cluster, s.store)
	s.stops = append(s.stops, s.store.Close, s.log.Close)
	s.background(s.sink.Run)
	s.onStop(func() {
		// Nothing is lost if this fails, but the store can then be read with no server.
		ctx, cancel := context.WithTimeout(context.Background(), lastEventsPatience)
		defer cancel()
		if s.log.Flush(ctx) == nil {
			_ = s.sink.CatchUp(ctx)
		}
	})
	return nil
}

func (s *Server) openLedger(ctx context.Context) (err error) {
	if s.ledger, err = ledger.Open(ctx, s.home.Path(home.Ledger), s.log, time.Now); err != nil {
		return err
	}
	s.stops = append(s.stops, s.ledger.Close)
	return nil
}

func (s *Server) startTemporal(ctx context.Context, ports Ports) error {
	engine, err := temporal.Start(temporal.Options{
		Database: s.home.Path(home.Temporal), Port: ports.Temporal,
		Keywords: []string{step.AgentAttribute, step.DelegationAttribute, step.StatusAttribute},
	})
	if err != nil {
		return err
	}
	s.stops = append(s.stops, engine.Stop)
	s.Endpoints.Temporal = engine.Address
	stopUI, err := engine.StartUI(ctx, ports.UI)
	if err != nil {
		return err
	}
	s.onStop(stopUI)
	if s.client, err = workers.Dial(ctx, engine.Address, temporal.Namespace); err != nil {
		return err
	}
	s.onStop(s.client.Close)
	return nil
}

func (s *Server) serve(ctx context.Context) error {
	authority, err := identity.New(s.Endpoints.Issuer, s.home.Path(home.Keys), s.config, s.ledger, s.policy)
	if err != nil {
		return err
	}
	g := gateway.New(gateway.Parts{
		Config: s.config, Identity: authority, Ledger: s.ledger, Log: s.log, Store: s.store,
		Workflows: s.client, PolicyVersion: s.policy.Version,
	})
	s.onStop(g.Close)
	mux := http.NewServeMux()
	authority.Routes(mux)
	g.Routes(mux)
	for name, settings := range s.config.Webhooks {
		hook, err := webhook.New(name, settings, s.Endpoints.URL, s.ledger, authority)
		if err != nil {
			return err
		}
		hook.Routes(mux)
		s.background(hook.Run)
	}
	s.serveHTTP(s.public, mux)

	socket, err := s.home.Listen(ctx)
	if err != nil {
		return err
	}
	commands := api.Server{Identity: authority, Gateway: g, Ledger: s.ledger, Store: s.store, Sink: s.sink, Workflows: s.client}
	s.serveHTTP(socket, commands.Handler())
	s.background(func(ctx context.Context) { s.ledger.Deliver(ctx, ledger.WakeQueue, s.client.Wake) })
	s.background(func(ctx context.Context) { s.client.EndOrphans(ctx, s.ledger) })

	stopWorker, err := workers.Start(s.client, g, compute.Process{Gateway: s.Endpoints.URL, Client: s.ownClient(), Scratch: s.home.Path(home.Scratch)})
	if err != nil {
		return err
	}
	s.onStop(stopWorker)
	return s.home.Announce(s.Endpoints)
}

func (s *Server) serveHTTP(listener net.Listener, handler http.Handler) {
	server := httpjson.NewServer(handler)
	go func() { _ = server.Serve(listener) }()
	s.stops = append(s.stops, server.Close)
}

// ownClient dials our own listener, whatever "localhost" or a proxy setting says.
func (s *Server) ownClient() *http.Client {
	return &http.Client{Transport: &http.Transport{
		MaxIdleConnsPerHost: 256,
		IdleConnTimeout:     time.Minute,
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, s.public.Addr().String())
		},
	}}
}
