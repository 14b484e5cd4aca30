package server

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/behalf/behalf/internal/embedded/temporal"
)

// Ports are the loopback ports to listen on. Zero stands for any free one.
type Ports struct {
	Gateway  int
	Temporal int
	UI       int
}

// DefaultPorts are Temporal's usual two, and one for behalf beside them.
var DefaultPorts = Ports{Gateway: 8470, Temporal: 7233, UI: 8233}

// ErrPortBusy means that something else listens on one of the ports.
var ErrPortBusy = errors.New("is already in use")

// reserve fills in the free ports and returns the gateway's listener. It tries the
// other two first, since Temporal and its UI end the process if theirs is taken.
func (p *Ports) reserve(ctx context.Context) (net.Listener, error) {
	var listeners []net.Listener
	defer func() {
		for _, listener := range listeners {
			listener.Close()
		}
	}()
	for _, wanted := range []struct {
		port       *int
		part, flag string
	}{{&p.Temporal, "Temporal", "--temporal-port"}, {&p.UI, "the Temporal UI", "--ui-port"}, {&p.Gateway, "the gateway", "--port"}} {
		if *wanted.port == 0 {
			*wanted.port = temporal.FreePort()
		}
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprintf("127.0.0.1:%d", *wanted.port))
		if errors.Is(err, syscall.EADDRINUSE) {
			return nil, fmt.Errorf("port %d, for %s, %w; stop what listens there, or use %s or --free-ports", *wanted.port, wanted.part, ErrPortBusy, wanted.flag)
		}
		if err != nil {
			return nil, fmt.Errorf("listen for %s: %w", wanted.part, err)
		}
		listeners = append(listeners, listener)
	}
	gateway := listeners[len(listeners)-1]
	listeners = listeners[:len(listeners)-1]
	return gateway, nil
}
