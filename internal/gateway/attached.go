package gateway

import (
	"context"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

const tendAttachedEvery = 2 * time.Second

// orAttached shares a runners' route with attached clients, if it is one of MCP's.
func (g *Gateway) orAttached(pattern string, forRunners httpjson.Handler) httpjson.Handler {
	if _, path, _ := strings.Cut(pattern, " "); !strings.HasPrefix(path, wire.MCPPath) || !g.Identity.OAuth().Attaches() {
		return forRunners
	}
	return func(w http.ResponseWriter, r *http.Request) error {
		if g.Identity.ClaimsLaunch(r) {
			return forRunners(w, r)
		}
		return g.serveAttached(w, r)
	}
}

func (g *Gateway) attachedRoutes(mux httpjson.Mux) {
	if g.Identity.OAuth().Attaches() {
		mux.Handle("POST /agents/{agent}"+wire.MCPPath, httpjson.Handler(g.serveAttached))
		mux.Handle("POST /agents/{agent}"+wire.MCPPath+"/{server}", httpjson.Handler(g.serveAttached))
	}
}

func (g *Gateway) serveAttached(w http.ResponseWriter, r *http.Request) error {
	caller, err := g.Identity.AuthenticateAttached(w, r)
	if err != nil {
		return err
	}
	err = g.serveMCP(w, withPatience(r), caller)
	if refusal.CodeOf(err) == refusal.Unauthenticated {
		// The token has ended since the check above, and before any call was admitted.
		g.Identity.OAuth().Challenge(w, r, "invalid_token")
	}
	return err
}

// tendAttached runs even with no attached agent in the settings, since one may have left tasks.
func (g *Gateway) tendAttached(ctx context.Context) {
	for ticks := time.Tick(tendAttachedEvery); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		if err := g.Ledger.TendAttached(ctx); err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot tend the tasks of attached agents", "error", err)
		}
	}
}
