package server

import (
	"context"
	"log/slog"

	"github.com/behalf/behalf/internal/config"
)

// warnOfMissingPrograms tells the operator now what only an agent would find out
// later. The start goes on, since the other servers and agents can work.
func warnOfMissingPrograms(ctx context.Context, settings *config.Config) {
	for name, server := range settings.Servers {
		if err := config.FindProgram(server.Dir, server.Command); err != nil {
			slog.WarnContext(ctx, "an MCP server cannot start", "server", name, "error", err)
		}
	}
	for name, agent := range settings.Agents {
		if err := config.FindProgram(agent.Dir, agent.Run.Command); err != nil {
			slog.WarnContext(ctx, "an agent cannot start", "agent", name, "error", err)
		}
	}
}
