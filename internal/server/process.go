package server

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/compute/process"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/confine"
)

// checkProcesses refuses to run agents unconfined unless the settings say so.
func (s *Server) checkProcesses(ctx context.Context) error {
	// A release can bring a process agent at any time. Where it cannot be confined, its launch says so.
	released := s.config.Releases.Required || slices.ContainsFunc(slices.Collect(maps.Values(s.config.Agents)), func(a config.Agent) bool { return a.Awaited })
	if !s.config.RunsProcesses() && (!released || !s.config.Unconfined) {
		return nil
	}
	if s.config.Unconfined {
		slog.WarnContext(ctx, "process agents are unconfined: they can read this server's keys and reach the network", "setting", "processes: unconfined")
		return nil
	}
	for name, agent := range s.config.Agents {
		if len(agent.Run.Command) > 0 && confine.Crowded(agent.Dir) {
			slog.WarnContext(ctx, "an agent sees only the files that its command and run.read name, until its manifest has a folder of its own", "agent", name, "folder", agent.Dir)
		}
	}
	if err := confine.Check(ctx); err != nil {
		return fmt.Errorf("%w. Or, to give agents all the rights of this user, write `processes: unconfined` in %s", err, s.config.Path)
	}
	return nil
}

func (s *Server) processes(host compute.Host) compute.Backend {
	return process.Backend{Host: host, Settings: s.config, Home: s.home}
}
