package server

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/console"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/push"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/throttle"
	"github.com/behalf/behalf/internal/webhook"
	"github.com/behalf/behalf/workers"
)

// requestPatience is how long a stop waits for the requests under way.
const requestPatience = 10 * time.Second

// serve starts the roles. A stop takes them in the opposite order: the worker first,
// whose agents need the gateway to suspend.
func (s *Server) serve(ctx context.Context) error {
	authority := identity.NewAt(s.Endpoints.URL, s.issuer(), s.ring, s.config, s.ledger, s.policy)
	if err := s.ledger.View(ctx, authority.People().CheckLocalNames); err != nil {
		return err
	}
	if err := s.ledger.View(ctx, authority.Registry().Refresh); err != nil {
		return err
	}
	s.background(authority.Registry().Run)
	tables := s.openLake(authority)
	if s.Roles.has(roleSink) {
		s.keepTrail(tables)
	}
	g := gateway.New(gateway.Parts{
		Config: s.config, Identity: authority, Ledger: s.ledger, Log: s.log, Store: s.store,
		Workflows: s.client, Ring: s.ring, Lake: tables,
	})
	s.onStop(g.Close)
	s.background(s.watchPolicies)
	commands := &api.Server{Identity: authority, Gateway: g, Ledger: s.ledger, Store: s.store, Sink: s.sink, Workflows: s.client, Policy: s.policy, URL: s.Endpoints.URL}
	commands.Merkle, commands.Lake = s.merkle, tables
	commands.Push = push.New(push.Parts{Settings: s.config.Push, URL: s.Endpoints.URL, Ledger: s.ledger, Identity: authority, Ring: s.ring, CheckDecides: commands.CheckDecides})

	if s.Roles.has(roleSink) {
		s.watchAgents(commands)
	}

	mux := loggedMux{http.NewServeMux()}
	s.healthRoutes(mux)
	queued := s.queueRequests(mux)
	if s.Roles.has(roleIdentity) {
		if err := s.serveIdentity(queued, commands); err != nil {
			return err
		}
	}
	if s.Roles.has(roleGateway) {
		g.Routes(mux)
		s.background(g.Run)
		if tables != nil {
			tables.Routes(queued)
		}
		if err := s.serveMTLS(ctx, authority, g); err != nil {
			return err
		}
		s.serveA2A(queued, commands)
		if s.config.Temporal != nil && s.config.Temporal.Codec != nil {
			// Its token is an operator's choice, and may be one that can be guessed.
			s.codec().Routes(throttle.Guard(queued, s.config.Listen.Proxied), *s.config.Temporal.Codec)
		}
	}
	if err := s.servePublic(ctx, mux.ServeMux); err != nil {
		return err
	}

	socket, err := s.home.Listen(ctx)
	if err != nil {
		return err
	}
	// A command that follows a task would never finish by itself.
	s.serveHTTP(socket, withProfiles(commands.Handler()), 0)

	if s.Roles.has(roleWorker) {
		if err := s.startWorker(ctx, g); err != nil {
			return err
		}
	}
	return s.home.Announce(s.Endpoints)
}

// loggedMux lists the public routes in the detailed log, for whoever writes rules for a proxy.
type loggedMux struct{ *http.ServeMux }

func (m loggedMux) Handle(pattern string, handler http.Handler) {
	slog.Debug("serving", "route", pattern)
	m.ServeMux.Handle(pattern, handler)
}

func (s *Server) serveIdentity(mux httpjson.Mux, commands *api.Server) error {
	authority := commands.Identity
	authority.Routes(mux)
	console.New(commands, s.workflowPages()).Routes(mux)
	s.background(authority.Run)
	s.background(commands.Push.Run)
	s.servePipelines(mux, commands)
	s.certifyAgents(commands)
	// Last in, so that the port does not wait for commands that follow a task.
	s.closePort = append(s.closePort, commands.RemoteRoutes(mux))
	for name, settings := range s.config.Webhooks {
		hook, err := webhook.New(name, settings, s.Endpoints.URL, s.ledger, authority)
		if err != nil {
			return err
		}
		hook.Routes(mux)
		s.background(hook.Run)
	}
	return nil
}

// openPort answers health checks at once, since the wait for the engines may be long.
func (s *Server) openPort(ctx context.Context) error {
	starting := http.NewServeMux()
	starting.HandleFunc("GET /healthz", serveLiveness)
	starting.Handle("/", httpjson.Handler(func(http.ResponseWriter, *http.Request) error {
		return refusal.New(refusal.Unavailable, "behalf is starting; try again")
	}))
	s.mux.Store(starting)
	current := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.mux.Load().ServeHTTP(w, r) })

	secure, err := s.config.Listen.TLS.Config()
	if err != nil {
		return err
	}
	s.inner = s.public
	if secure != nil {
		secure.NextProtos = []string{"h2", "http/1.1"}
		s.closePort = append(s.closePort, s.serveHTTP(tls.NewListener(s.public, secure), current, requestPatience))
		// Runners on this machine need no certificate for its address.
		if s.inner, err = new(net.ListenConfig).Listen(ctx, "tcp", loopback+":0"); err != nil {
			return err
		}
	}
	s.closePort = append(s.closePort, s.serveHTTP(s.inner, current, requestPatience))
	return nil
}

func (s *Server) servePublic(ctx context.Context, mux *http.ServeMux) error {
	s.mux.Store(mux)
	// From now on, requests must end before the parts that they use.
	for _, stop := range s.closePort {
		s.onStop(stop)
	}
	return s.advertise(ctx)
}

func (s *Server) serveHTTP(listener net.Listener, handler http.Handler, patience time.Duration) (stop func()) {
	server := httpjson.NewServer(handler)
	server.Protocols = new(http.Protocols)
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetHTTP2(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	server.IdleTimeout = 5 * time.Minute
	go func() { _ = server.Serve(listener) }()
	stop = sync.OnceFunc(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		_ = server.Shutdown(ctx)
		server.Close()
	})
	s.onStop(stop)
	return stop
}

func (s *Server) startWorker(ctx context.Context, g *gateway.Gateway) error {
	host, err := s.runnersHost(ctx)
	if err != nil {
		return err
	}
	backends := compute.Backends{Process: s.processes(host), Wasm: s.wasm(ctx, host), Builtin: s.builtin(host)}
	if backends.CloudRun, err = s.cloudRun(ctx); err != nil {
		return err
	}
	s.background(func(ctx context.Context) { s.ledger.Deliver(ctx, ledger.WakeQueue, s.client.Wake) })
	s.background(func(ctx context.Context) { s.ledger.WakeParents(ctx, s.client.Wake) })
	s.background(func(ctx context.Context) { s.client.DriveReleases(ctx, s.ledger) })
	s.background(func(ctx context.Context) { s.client.EndOrphans(ctx, s.ledger) })
	if began := time.Now(); s.config.Temporal == nil {
		s.background(func(ctx context.Context) { s.client.FailLostActivities(ctx, s.ledger, began) })
	}
	stop, err := workers.Start(s.client, g, s.queueSandboxes(s.checked(backends)))
	if err == nil {
		s.onStop(stop)
	}
	return err
}
