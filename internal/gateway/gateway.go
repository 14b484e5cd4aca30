// Package gateway is the only way from a sandbox to the world. It checks each
// request against identity and policy, records it, and keeps effects from
// happening twice.
package gateway

import (
	"context"
	"maps"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/credential"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/throttle"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// Workflows has a task's workflow run an effect, so that it shows in the history.
type Workflows interface {
	// RunCall returns when the workflow is done with the call; the ledger says how
	// it went. A refusal with the code Waiting asks for the launch to end first.
	RunCall(ctx context.Context, task string, call step.Call) error
}

// Parts are what a gateway stands on.
type Parts struct {
	Config    *config.Config
	Identity  *identity.Server
	Ledger    *ledger.Ledger
	Log       *trail.Log
	Store     *trail.Store
	Workflows Workflows
	Ring      seal.Ring
	// Lake is nil if the settings have none.
	Lake *lake.Lake
}

// Gateway serves runners.
type Gateway struct {
	Parts
	servers     map[string]*upstream.Server
	calls       *throttle.Queue
	front       *front
	credentials *credential.Broker
	pins        *pins
	models      *models
	meter       meter
	tethers     tethers
	executing   singleflight.Group
	suspensions suspensions
	// listeners maps the key of an effect to whoever waits here for its notifications.
	listeners sync.Map
}

// New returns a gateway. It connects to each MCP server when first needed.
func New(parts Parts) *Gateway {
	g := &Gateway{Parts: parts, servers: map[string]*upstream.Server{}}
	g.calls = newCallQueue(parts.Config.Capacity.OrDefaults())
	g.tethers.all = map[string]*tether{}
	g.meter.ledger, g.meter.limit, g.meter.spare = parts.Ledger, parts.Config.CallLimit, map[string]int{}
	for name, settings := range parts.Config.Servers {
		g.servers[name] = upstream.New(name, settings, parts.Config.Variables)
	}
	g.credentials = credential.New(credential.Parts{Config: g.Config, Identity: g.Identity, Ledger: g.Ledger, Log: g.Log})
	g.front, g.pins, g.models = newFront(), &pins{}, newModels(g)
	return g
}

// Run tends the tasks of attached agents until ctx ends.
func (g *Gateway) Run(ctx context.Context) { g.tendAttached(ctx) }

// A handler serves a caller who has been authenticated.
type handler func(http.ResponseWriter, *http.Request, identity.Caller) error

// routes map patterns to what they serve to runners.
type routes map[string]handler

// Routes adds the gateway's routes to mux. Those by which a launch starts, saves and ends are never queued.
func (g *Gateway) Routes(mux httpjson.Mux) {
	all := routes{
		"POST " + wire.MCPPath:                 g.serveMCP,
		"POST " + wire.MCPPath + "/{server}":   g.serveMCP,
		"POST " + wire.ModelPath + "/v1/":      g.queued(wire.ModelLimit, g.serveModel),
		"GET " + wire.ModelPath + "/v1/models": g.serveModel,
		"GET " + wire.PlacePath:                g.servePlace,
		"GET " + wire.TaskPath:                 g.serveTask,
		"POST " + wire.SavePath:                g.serveSave,
		"POST " + wire.ThoughtsPath:            g.queued(wire.ThoughtLimit, g.serveThought),
		"POST " + wire.ResultPath:              g.serveResult,
		"POST " + wire.EgressPath:              g.serveEgress,
	}
	maps.Copy(all, g.remoteRoutes())
	for pattern, serve := range g.lakeRoutes() {
		all[pattern] = g.queued(lakeLimit, serve)
	}
	for pattern, serve := range all {
		mux.Handle(pattern, g.orAttached(pattern, g.forRunners(serve)))
	}
	g.attachedRoutes(mux)
}

func (g *Gateway) forRunners(serve handler) httpjson.Handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		caller, err := g.Identity.Authenticate(r)
		if err != nil {
			w.Header().Set("WWW-Authenticate", `DPoP error="invalid_token", algs="ES256", resource_metadata="`+g.Identity.OAuth().Issuer+`/.well-known/oauth-protected-resource/mcp"`)
			return err
		}
		w.Header().Set(wire.GatewayHeader, "true")
		return serve(w, r, caller)
	}
}

// Close ends the sessions with the MCP servers, and revokes their secrets.
func (g *Gateway) Close() {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	g.meter.giveBackAll(ctx)
	for _, server := range g.servers {
		server.Close()
	}
	g.credentials.Close()
}

// manifest returns that of the version which a task began with.
func (g *Gateway) manifest(task *ledger.Task) config.Agent {
	return g.Config.AgentAt(task.Agent, task.Release())
}

// A guard returns the caller's task, if the caller may do what it asks.
type guard func(*ledger.Tx) (*ledger.Task, error)

func (check guard) pass(tx *ledger.Tx) error {
	_, err := check(tx)
	return err
}

func (g *Gateway) view(ctx context.Context, check guard, read func(*ledger.Tx, *ledger.Task) error) error {
	return g.Ledger.View(ctx, check.then(read))
}

func (g *Gateway) update(ctx context.Context, task string, check guard, change func(*ledger.Tx, *ledger.Task) error) error {
	return g.Ledger.UpdateTask(ctx, task, check.then(change))
}

func (g *Gateway) task(ctx context.Context, check guard) (task *ledger.Task, err error) {
	err = g.Ledger.View(ctx, func(tx *ledger.Tx) error {
		task, err = check(tx)
		return err
	})
	return task, err
}

func (check guard) then(next func(*ledger.Tx, *ledger.Task) error) func(*ledger.Tx) error {
	return func(tx *ledger.Tx) error {
		task, err := check(tx)
		if err != nil {
			return err
		}
		return next(tx, task)
	}
}
