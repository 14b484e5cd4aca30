package gateway

import (
	"cmp"
	"context"
	"net/http"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/throttle"
	"github.com/behalf/behalf/internal/wire"
)

// newCallQueue lets one task have half of the seats, one tool three quarters and one server seven eighths.
func newCallQueue(capacity config.Capacity) *throttle.Queue {
	return throttle.NewQueue(throttle.Size{Name: "calls", Seats: capacity.Calls, Line: capacity.Calls, Wait: capacity.Wait, Weights: []int{1, 3, 7}})
}

// queued has a route's requests wait for room, as if they were calls of one tool.
//
// The body is read first: left unread, it would hold up a save on the same HTTP/2 connection.
func (g *Gateway) queued(limit httpjson.Limit, serve handler) handler {
	return func(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
		if _, err := httpjson.Peek(r, limit); err != nil {
			return err
		}
		leave, err := g.awaitTurn(r.Context(), caller, r.Pattern, r.Pattern)
		if err != nil {
			return err
		}
		defer leave()
		return serve(w, r, caller)
	}
}

// awaitTurn is the gateway's, for the tool that a message names.
func (v *visit) awaitTurn(ctx context.Context) (leave func(), err error) {
	if v.message.Method == protocol.Cancelled {
		// That makes room.
		return func() {}, nil
	}
	tool, server := v.destination(v.message.Method, v.door, v.Params.Text("name"), v.Params.Text("uri"))
	return v.Gateway.awaitTurn(ctx, v.caller, tool, server)
}

// destination takes all that is for no listed tool or resource as being for one tool.
func (g *Gateway) destination(method, door, name, uri string) (tool, server string) {
	switch tool = name; {
	case method == wire.ReadResource:
		tool = g.Config.ResourceAt(door, uri)
	case door != "":
		tool = config.FullName(door, name)
	}
	if server, _, _, listed := g.Config.Tool(tool); listed {
		return tool, server
	}
	return wire.MCPPath, wire.MCPPath
}

// awaitTurn refuses before anything is counted or stored, so a repeat is the same call. One that
// has waited is checked against the ledger only afterwards, and so meets a revocation meanwhile.
func (g *Gateway) awaitTurn(ctx context.Context, caller identity.Caller, tool, server string) (leave func(), err error) {
	leave, err = g.calls.Enter(ctx, caller.Task(), tool, server)
	if err != nil && caller.PastExpiry(g.Ledger.Now()) {
		// It would keep trying when it should suspend. No other refusal costs the ledger anything.
		_, over := g.task(ctx, caller.Unexpired)
		return nil, cmp.Or(over, err)
	}
	return leave, err
}
