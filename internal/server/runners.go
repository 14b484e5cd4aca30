package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"net/http"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/runner"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/workload"
)

// serveMTLS opens the listener at which runners reach the gateway with their SVIDs.
func (s *Server) serveMTLS(ctx context.Context, authority *identity.Server, g *gateway.Gateway) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", s.config.SPIFFE.Listen)
	if err != nil {
		return fmt.Errorf("spiffe.listen: %w", err)
	}
	if !s.config.RequiresMTLS() {
		slog.WarnContext(ctx, "the gateway also takes launches' tokens at url, without mTLS", "remedy", "set spiffe: {listen, url}")
	}
	mux := http.NewServeMux()
	g.Routes(mux)
	s.serveHTTP(tls.NewListener(listener, authority.GatewayTLS()), mux, requestPatience)
	s.replica.MTLS = listener.Addr().String()
	return nil
}

// runnersHost starts the runners of this worker's own sandboxes.
func (s *Server) runnersHost(ctx context.Context) (compute.Host, error) {
	client, err := s.runnersClient()
	if err != nil {
		return nil, err
	}
	s.onStop(client.CloseIdleConnections)
	common := runner.Ticket{Gateway: s.issuer(), Client: client, Dial: s.wayToGateway()}
	common.CountRefusal = func() { telemetry.Shed.WithLabelValues("calls").Inc() }
	if outside := s.config.SPIFFE.Outside; outside != nil {
		source, err := workload.Open(ctx, outside)
		if err != nil {
			return nil, err
		}
		s.onStop(source.Close)
		common.Outside = source
	}
	return func(ctx context.Context, launch, code string) (*runner.Runner, error) {
		ticket := common
		ticket.Launch, ticket.Code, ticket.Span = launch, code, http.Header{}
		telemetry.Inject(ctx, ticket.Span)
		return runner.Start(ctx, ticket)
	}, nil
}

// wayToGateway leads to an mTLS listener on this machine, or is nil if the settings name the way.
func (s *Server) wayToGateway() func(context.Context) (net.Conn, error) {
	switch own := s.replica.MTLS; {
	case s.Roles.has(roleGateway):
		return func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", own) }
	case s.config.URL == "" && s.config.SPIFFE.URL == "":
		return func(ctx context.Context) (net.Conn, error) {
			return s.dialReplica(ctx, roleGateway, func(r *ledger.Replica) string { return r.MTLS })
		}
	default:
		return nil
	}
}
