package server

import (
	"context"
	"log/slog"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/behalf/behalf/internal/config"
)

// warnOfMissingPrograms tells the operator now what only an agent would find out
// later. The start goes on, since the other servers and agents can work.
func warnOfMissingPrograms(ctx context.Context, settings *config.Config) {
	for name, server := range settings.Servers {
		if err := findProgram(server.Dir, server.Command); err != nil {
			slog.WarnContext(ctx, "an MCP server cannot start", "server", name, "error", err)
		}
	}
	for name, agent := range settings.Agents {
		if err := findProgram(agent.Dir, agent.Run.Command); err != nil {
			slog.WarnContext(ctx, "an agent cannot start", "agent", name, "error", err)
		}
	}
}

func findProgram(dir string, command []string) error {
	if len(command) == 0 {
		return nil
	}
	program := command[0]
	if strings.ContainsRune(program, filepath.Separator) && !filepath.IsAbs(program) {
		program = filepath.Join(dir, program)
	}
	_, err := exec.LookPath(program)
	return err
}
