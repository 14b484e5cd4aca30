package server

import (
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/watch"
)

func (s *Server) watchAgents(commands *api.Server) {
	watcher := &watch.Watcher{Config: s.config, Ledger: s.ledger, Store: s.store, Identity: commands.Identity, Policy: s.policy}
	s.background(watcher.Run)
}
