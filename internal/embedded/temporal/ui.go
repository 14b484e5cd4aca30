package temporal

import (
	"context"
	"fmt"
	"net"
	"time"

	uiserver "github.com/temporalio/ui-server/v2/server"
	uiconfig "github.com/temporalio/ui-server/v2/server/config"
	uioptions "github.com/temporalio/ui-server/v2/server/server_options"
)

// StartUI serves the Temporal UI for s on a loopback port, and returns once it
// listens. The port must be free: the UI ends the process if it is not.
func (s *Server) StartUI(ctx context.Context, port int) (stop func(), err error) {
	ui := uiserver.NewServer(uioptions.WithConfigProvider(&uiconfig.Config{
		TemporalGRPCAddress: s.Address,
		Host:                loopback,
		Port:                port,
		EnableUI:            true,
		DefaultNamespace:    Namespace,
		DisableNewsFetch:    true,
		HideLogs:            true,
		CORS:                uiconfig.CORS{CookieInsecure: true},
	}))
	failed := make(chan error, 1)
	go func() { failed <- ui.Start() }()

	var dialer net.Dialer
	for {
		if conn, err := dialer.DialContext(ctx, "tcp", address(port)); err == nil {
			return ui.Stop, conn.Close()
		}
		select {
		case err := <-failed:
			return nil, fmt.Errorf("start the Temporal UI: %w", err)
		case <-ctx.Done():
			ui.Stop()
			return nil, ctx.Err()
		case <-time.After(5 * time.Millisecond):
		}
	}
}
