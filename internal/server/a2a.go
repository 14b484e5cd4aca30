package server

import (
	"context"

	"github.com/behalf/behalf/internal/a2a"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
)

func (s *Server) serveA2A(mux httpjson.Mux, commands *api.Server) {
	door := a2a.New(s.Endpoints.URL, s.config.Agent, commands.Identity, s.ledger, s.client)
	door.Capacity = s.config.Capacity
	door.Routes(mux)
	s.background(func(ctx context.Context) { s.ledger.Deliver(ctx, ledger.StartQueue, door.StartWorkflow) })
	// Last in, so that the port does not wait for streams that would never end by themselves.
	s.closePort = append(s.closePort, door.EndWaits)
}
