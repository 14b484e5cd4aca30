package runner

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"sync"

	"github.com/spiffe/go-spiffe/v2/svid/x509svid"

	"github.com/behalf/behalf/identity/dpop"
	"github.com/behalf/behalf/internal/wire"
)

// Ticket is what a runner needs to attest, and so to get its SVID and its token.
type Ticket struct {
	// Gateway is behalf's address, and Client the way there.
	Gateway string
	Client  *http.Client
	Launch  string
	Code    string
	// Evidence, if set, returns Google's ID token for an audience.
	Evidence func(ctx context.Context, audience string) (string, error)
	// Outside, if set, has the runner's SVIDs, in place of those that behalf would issue.
	Outside Workload
	// Dial, if set, is a shorter way to a gateway's mTLS listener than its public address.
	Dial func(ctx context.Context) (net.Conn, error)
	// Span has the headers that name the launch's span.
	Span http.Header
	// CountRefusal, if set, is called for each call that the runner refuses in the gateway's place.
	CountRefusal func()
}

// A Workload has SVIDs from an outside issuer.
type Workload interface {
	x509svid.Source
	Assertion(ctx context.Context, audience string) (string, error)
}

// connect makes the launch's key, attests, collects the token and turns to the gateway.
func connect(ctx context.Context, ticket Ticket) (*link, error) {
	key, err := dpop.NewKey()
	if err != nil {
		return nil, err
	}
	l := &link{issuer: ticket.Gateway, address: ticket.Gateway, client: ticket.Client, key: key, signing: new(sync.Mutex), span: ticket.Span, close: func() {}}
	attested, err := l.attest(ctx, ticket)
	if err != nil {
		return nil, fmt.Errorf("attest: %w", err)
	}
	var svid x509svid.Source = ticket.Outside
	if ticket.Outside != nil {
		attested.JWTSVID, err = ticket.Outside.Assertion(ctx, l.issuer)
	} else {
		svid, err = l.adopt(attested.X509SVID)
	}
	if err != nil {
		return nil, err
	}
	if err := l.collect(ctx, ticket.Launch, attested); err != nil {
		return nil, fmt.Errorf("collect the token: %w", err)
	}
	if ticket.Dial == nil && attested.GatewayURL == "" {
		return l, nil
	}
	return l, l.secure(ticket, attested, svid)
}

func (l *link) attest(ctx context.Context, ticket Ticket) (attested wire.Attested, err error) {
	attestation := wire.Attestation{Launch: ticket.Launch, Code: ticket.Code}
	if attestation.CSR, err = x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, l.key.Signer()); err != nil {
		return attested, err
	}
	if ticket.Outside != nil {
		ticket.Evidence = ticket.Outside.Assertion
	}
	if ticket.Evidence != nil {
		if attestation.Evidence, err = ticket.Evidence(ctx, wire.EvidenceAudience(l.issuer, ticket.Launch)); err != nil {
			return attested, err
		}
	}
	err = l.exchange(ctx, http.MethodPost, wire.AttestPath, attestation, &attested)
	return attested, err
}

// adopt joins the SVID that behalf has issued to the launch's key.
func (l *link) adopt(der []byte) (*x509svid.SVID, error) {
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, fmt.Errorf("read the SVID: %w", err)
	}
	l.expires = certificate.NotAfter
	id, err := x509svid.IDFromCert(certificate)
	return &x509svid.SVID{ID: id, Certificates: []*x509.Certificate{certificate}, PrivateKey: l.key.Signer()}, err
}

func (l *link) collect(ctx context.Context, launch string, attested wire.Attested) error {
	form := url.Values{
		"grant_type": {wire.LaunchGrant}, "launch": {launch},
		"client_id": {attested.ClientID}, "client_assertion_type": {wire.SPIFFEAssertion}, "client_assertion": {attested.JWTSVID},
	}
	header := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
	answer, err := l.send(ctx, http.MethodPost, wire.TokenPath, header, []byte(form.Encode()))
	if err != nil {
		return err
	}
	var issued wire.TokenResponse
	if answer.status != http.StatusOK || json.Unmarshal(answer.body, &issued) != nil {
		return fmt.Errorf("status %d", answer.status)
	}
	l.token = issued.AccessToken
	return nil
}
