package entrypoint

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"cloud.google.com/go/compute/metadata"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/runner"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// attestWithin is as long as a code lasts.
	attestWithin = 5 * time.Minute
	probeTimeout = 10 * time.Second
	tryAgainIn   = time.Second
)

// takeTicket moves the runner's variables out of what the agent will inherit.
func takeTicket() (runner.Ticket, error) {
	take := func(name string) string {
		defer os.Unsetenv(name)
		return strings.TrimSpace(os.Getenv(name))
	}
	ticket := runner.Ticket{
		Gateway: strings.TrimRight(take(wire.AddressVariable), "/"),
		Launch:  take(wire.LaunchVariable), Code: take(wire.CodeVariable), Evidence: idToken,
	}
	if !isSafe(ticket.Gateway) {
		return ticket, fmt.Errorf("%s must be behalf's url, as https://HOST or https://HOST:PORT", wire.AddressVariable)
	}
	if ticket.Launch == "" || ticket.Code == "" {
		return ticket, fmt.Errorf("%s or %s is missing; only behalf can start this job, as with `behalf run`", wire.LaunchVariable, wire.CodeVariable)
	}
	trust := &tls.Config{}
	if authorities := take(wire.CAVariable); authorities != "" {
		if trust.RootCAs = x509.NewCertPool(); !trust.RootCAs.AppendCertsFromPEM([]byte(authorities)) {
			return ticket, fmt.Errorf("%s holds no PEM certificate; give it the text that has BEGIN CERTIFICATE", wire.CAVariable)
		}
	}
	ticket.Client = &http.Client{
		Transport:     &http.Transport{TLSClientConfig: trust, ForceAttemptHTTP2: true, TLSHandshakeTimeout: probeTimeout},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	return ticket, nil
}

// isSafe reports whether address is an origin to which a code would not travel in clear.
func isSafe(address string) bool {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Hostname() == "" || address != parsed.Scheme+"://"+parsed.Host {
		return false
	}
	ip, _ := netip.ParseAddr(parsed.Hostname())
	return parsed.Scheme == "https" || parsed.Scheme == "http" && (ip.IsLoopback() || parsed.Hostname() == "localhost")
}

func idToken(ctx context.Context, audience string) (string, error) {
	// Only the full format names the account.
	query := url.Values{"audience": {audience}, "format": {"full"}}
	token, err := metadata.GetWithContext(ctx, "instance/service-accounts/default/identity?"+query.Encode())
	if err != nil {
		return "", fmt.Errorf("ask the metadata server for an ID token: %w", err)
	}
	return strings.TrimSpace(token), nil
}

// attest waits out an outage, and a network that comes up later than the container.
func attest(ctx context.Context, ticket runner.Ticket) (*runner.Runner, error) {
	ctx, cancel := context.WithTimeout(ctx, attestWithin)
	defer cancel()
	for {
		err := probe(ctx, ticket)
		if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
			return nil, fmt.Errorf("%w; set %s to the PEM of its authority", err, wire.CAVariable)
		}
		if err == nil {
			local, failure := runner.Start(ctx, ticket)
			if failure == nil {
				return local, nil
			}
			if err = failure; !refusal.Is(err) || refusal.Final(err) {
				return nil, err
			}
		}
		if !chore.Pause(ctx, tryAgainIn) {
			return nil, fmt.Errorf("reach behalf: %w", err)
		}
	}
}

// probe says why behalf cannot be reached, before the code is put at stake.
func probe(ctx context.Context, ticket runner.Ticket) error {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, ticket.Gateway+"/healthz", nil)
	if err != nil {
		return err
	}
	response, err := ticket.Client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusInternalServerError {
		return fmt.Errorf("%s answered with status %d", ticket.Gateway, response.StatusCode)
	}
	return nil
}
