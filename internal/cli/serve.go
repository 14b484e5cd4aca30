package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/server"
	"github.com/behalf/behalf/internal/telemetry"
)

func (a *app) serve() *cobra.Command {
	var (
		path, role       string
		freePorts, debug bool
		ports            server.Ports
	)
	command := a.command("serve", "Run the server until SIGTERM; with --json it logs JSON", func(ctx context.Context, _ string) error {
		roles, err := server.ParseRoles(role)
		if err != nil {
			return usageError{err}
		}
		if freePorts {
			ports = server.Ports{}
		}
		logTo(a.errOut, debug, a.json)
		settings, err := a.loadConfig(path)
		if err != nil {
			return err
		}
		running, err := server.Start(ctx, a.client.Home, settings, server.Options{Ports: ports, Roles: roles})
		if err != nil {
			return err
		}
		if err := errors.Join(retireDemo(a.client.Home, path), a.announce(running)); err != nil {
			return errors.Join(err, running.Stop())
		}
		<-ctx.Done()
		slog.InfoContext(ctx, "stopping; running agents are asked to suspend")
		return running.Stop()
	})
	flags := command.Flags()
	flags.StringVar(&path, "config", "behalf.yaml", "the settings `file`")
	flags.BoolVar(&freePorts, "free-ports", false, "listen on any free ports; endpoints.json says which")
	flags.IntVar(&ports.Gateway, "port", server.DefaultPorts.Gateway, "the port of the gateway, identity and webhooks")
	flags.IntVar(&ports.Temporal, "temporal-port", server.DefaultPorts.Temporal, "Temporal's port")
	flags.IntVar(&ports.UI, "ui-port", server.DefaultPorts.UI, "the Temporal UI's port")
	flags.StringVar(&role, "role", "all", "all, or some of identity, gateway, worker and sink, with commas between")
	flags.BoolVar(&debug, "debug", false, "log in detail, with the embedded Temporal's own warnings")
	return command
}

func logTo(w io.Writer, debug, asJSON bool) {
	options := &slog.HandlerOptions{Level: slog.LevelInfo}
	if debug {
		options.Level = slog.LevelDebug
	}
	var handler slog.Handler = slog.NewTextHandler(w, options)
	if asJSON {
		handler = slog.NewJSONHandler(w, options)
	}
	slog.SetDefault(slog.New(telemetry.WithTraceIDs(handler)))
}

// loadConfig lets the settings say ${BEHALF_HOME}, however the folder was named.
func (a *app) loadConfig(path string) (*config.Config, error) {
	if err := os.Setenv(home.Variable, string(a.client.Home)); err != nil {
		return nil, err
	}
	return config.Load(path)
}

func (a *app) announce(running *server.Server) error {
	endpoints := running.Endpoints
	return a.print(endpoints, func() error {
		fmt.Fprintln(a.out, "behalf is ready.")
		rows := [][]string{
			{"", "home", string(a.client.Home)},
			{"", "roles", strings.Join(running.Roles, ", ")},
			{"", "address", endpoints.URL},
			{"", "console", running.Console()},
			{"", "Temporal", endpoints.Temporal},
			{"", "Temporal UI", endpoints.TemporalUI},
		}
		return screen.Table(a.out, slices.DeleteFunc(rows, func(row []string) bool { return row[2] == "" }))
	})
}
