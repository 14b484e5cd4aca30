// Package a2a lets outside agents give tasks to behalf's, over the JSON-RPC binding of
// the Agent2Agent protocol, version 1.0. Such a caller holds one delegation, and has
// nothing but the tasks that it started under it.
package a2a

import (
	"context"
	"encoding/json"
	"net/http"
	"sync"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
)

const (
	version = "1.0"
	// via is this door's name in the trail.
	via = "A2A"
)

// Path is that of an agent's endpoint. Its card is at the well-known path below it.
func Path(agent string) string { return "/a2a/" + agent }

// Workflows starts tasks in Temporal.
type Workflows interface {
	StartTask(ctx context.Context, task, delegation string, input json.RawMessage, inputRef string) (run string, err error)
}

// Server has each agent's card and endpoint.
type Server struct {
	// Capacity bounds the tasks that are started.
	Capacity config.Capacity

	url       string
	agents    func(name string) config.Agent
	identity  *identity.Server
	ledger    *ledger.Ledger
	workflows Workflows
	stopping  chan struct{}

	mu sync.Mutex
	// waits counts each delegation's streams and blocking sends.
	waits map[string]int
}

// New returns a server that outside agents reach at url.
func New(url string, agents func(name string) config.Agent, authority *identity.Server, records *ledger.Ledger, workflows Workflows) *Server {
	return &Server{
		url: url, agents: agents, identity: authority, ledger: records, workflows: workflows,
		stopping: make(chan struct{}), waits: map[string]int{},
	}
}

// Routes adds the cards and the endpoints to mux.
func (s *Server) Routes(mux httpjson.Mux) {
	mux.Handle("GET "+Path("{agent}")+"/.well-known/agent-card.json", httpjson.Handler(s.serveCard))
	mux.Handle("POST "+Path("{agent}"), http.HandlerFunc(s.serveCall))
}

// EndWaits ends the streams and blocking sends, now and from now on. Their tasks go on.
func (s *Server) EndWaits() { close(s.stopping) }
