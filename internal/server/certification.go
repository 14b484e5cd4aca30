package server

import "github.com/behalf/behalf/internal/api"

func (s *Server) certifyAgents(*api.Server) {}
