package server

import (
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/pipeline"
)

func (s *Server) servePipelines(mux httpjson.Mux, commands *api.Server) {
	door := pipeline.NewDoor(s.config, commands.Identity, s.ledger, s.ring)
	door.Routes(mux)
	s.background(door.Run)
}

func (s *Server) checked(backend compute.Backend) compute.Backend {
	checked := &pipeline.Checked{Next: backend, Config: s.config, Ledger: s.ledger, Ring: s.ring, Home: s.home}
	s.background(checked.Tidy)
	return checked
}
