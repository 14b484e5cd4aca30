package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"syscall"

	"github.com/behalf/behalf/internal/embedded/temporal"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/wire"
)

// Ports are the ports to listen on. Zero stands for any free one.
type Ports struct {
	Gateway  int
	Temporal int
	UI       int
}

// DefaultPorts are Temporal's usual two, and one for behalf beside them.
var DefaultPorts = Ports{Gateway: 8470, Temporal: 7233, UI: 8233}

// ErrPortBusy means that something else listens on one of the ports.
var ErrPortBusy = errors.New("is already in use")

// listen fills in the free ports and opens the public listener. It tries the other two
// first, since Temporal and its UI end the process if theirs is taken.
func (s *Server) listen(ctx context.Context) (err error) {
	if s.config.Temporal == nil {
		for _, wanted := range []wantedPort{{&s.Ports.Temporal, "Temporal", "--temporal-port"}, {&s.Ports.UI, "the Temporal UI", "--ui-port"}} {
			probe, err := wanted.listen(ctx, loopback)
			if err != nil {
				return err
			}
			defer probe.Close()
		}
	}
	if s.public, err = (wantedPort{&s.Ports.Gateway, "the gateway", "--port"}).listen(ctx, cmp.Or(s.config.Listen.Address, loopback)); err != nil {
		return err
	}
	s.onStop(func() { s.public.Close() })
	scheme := "http"
	if s.config.Listen.TLS != nil {
		scheme = "https"
	}
	url := cmp.Or(s.config.URL, fmt.Sprintf("%s://localhost:%d", scheme, s.Ports.Gateway))
	s.Endpoints = home.Endpoints{URL: url, Issuer: url, MCP: url + wire.MCPPath}
	return nil
}

const loopback = "127.0.0.1"

type wantedPort struct {
	port       *int
	part, flag string
}

func (w wantedPort) listen(ctx context.Context, address string) (net.Listener, error) {
	if *w.port == 0 {
		*w.port = temporal.FreePort()
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", net.JoinHostPort(address, strconv.Itoa(*w.port)))
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("port %d, for %s, %w; stop what listens there, or use %s or --free-ports", *w.port, w.part, ErrPortBusy, w.flag)
	}
	if err != nil {
		return nil, fmt.Errorf("listen for %s: %w", w.part, err)
	}
	return listener, nil
}
