package server

import (
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/httpjson"
)

func (s *Server) servePipelines(httpjson.Mux, *api.Server) {}

func (s *Server) checked(backend compute.Backend) compute.Backend { return backend }
