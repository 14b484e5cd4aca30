package identity

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spiffe/go-spiffe/v2/bundle/spiffebundle"
	"github.com/spiffe/go-spiffe/v2/spiffeid"
	"github.com/spiffe/go-spiffe/v2/svid/jwtsvid"
	"github.com/spiffe/go-spiffe/v2/svid/x509svid"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/workload"
)

const gatewaySVIDLife = time.Hour

func (s *Server) gatewayID() spiffeid.ID {
	return spiffeid.RequireFromSegments(s.config.SPIFFE.TrustDomain, "gateway")
}

func (s *Server) serveBundle(w http.ResponseWriter, r *http.Request) error {
	view, err := s.keys.forPublishing(r.Context())
	if err != nil {
		return err
	}
	bundle, err := view.bundle.Marshal()
	if err != nil {
		return err
	}
	return httpjson.Write(w, http.StatusOK, json.RawMessage(bundle))
}

// checkSVID passes verify the bundle of the claimed identity's own trust domain.
func (s *Server) checkSVID(ctx context.Context, claimed spiffeid.ID, verify func(*spiffebundle.Bundle) error) error {
	refuse := func(err error) error { return refusal.New(refusal.Unauthenticated, "the SVID is refused: %.300v", err) }
	if outside := s.config.SPIFFE.Outside; outside != nil && slices.Contains(outside.Runners, claimed) {
		bundle, err := workload.Bundle(outside)
		if err != nil {
			return err
		}
		if err := verify(bundle); err != nil {
			return refuse(err)
		}
		return nil
	}
	// Another replica may just have made its authority.
	var refused error
	for _, maxAge := range []time.Duration{keysFresh, 0} {
		view, err := s.keys.current(ctx, maxAge)
		if err != nil {
			return err
		}
		if refused = verify(view.bundle); refused == nil {
			return nil
		}
	}
	return refuse(refused)
}

// checkAssertion returns the identity of a JWT-SVID that is for this audience alone.
func (s *Server) checkAssertion(ctx context.Context, assertion, audience string) (spiffeid.ID, error) {
	claimed, err := jwtsvid.ParseInsecure(assertion, []string{audience})
	if err != nil || len(claimed.Audience) != 1 {
		return spiffeid.ID{}, refusal.New(refusal.Unauthenticated, "the assertion is not a JWT-SVID that is in time and for %s alone", audience)
	}
	return claimed.ID, s.checkSVID(ctx, claimed.ID, func(bundle *spiffebundle.Bundle) error {
		_, err := jwtsvid.ParseAndValidate(assertion, bundle, []string{audience})
		return err
	})
}

// GatewayTLS returns the settings of the gateway's mTLS listener, which admits only SVIDs.
func (s *Server) GatewayTLS() *tls.Config {
	var own gatewaySVID
	settings := &tls.Config{
		MinVersion: tls.VersionTLS13, NextProtos: []string{"h2", "http/1.1"}, ClientAuth: tls.RequireAnyClientCert, SessionTicketsDisabled: true,
		GetCertificate: func(hello *tls.ClientHelloInfo) (*tls.Certificate, error) { return own.get(hello.Context(), s) },
	}
	settings.VerifyConnection = func(state tls.ConnectionState) error {
		claimed, err := x509svid.IDFromCert(state.PeerCertificates[0])
		if err != nil {
			return err
		}
		if claimed.MemberOf(s.config.SPIFFE.TrustDomain) && strings.HasPrefix(claimed.Path(), "/"+pipelinePath+"/") {
			return errors.New("a pipeline's SVID only signs a release")
		}
		return s.checkSVID(context.Background(), claimed, func(bundle *spiffebundle.Bundle) error {
			_, _, err := x509svid.Verify(state.PeerCertificates, bundle)
			return err
		})
	}
	return settings
}

// gatewaySVID is renewed at half its life, and when its authority is replaced.
type gatewaySVID struct {
	mu      sync.Mutex
	current *tls.Certificate
	issuer  *x509.Certificate
}

func (g *gatewaySVID) get(ctx context.Context, s *Server) (*tls.Certificate, error) {
	view, err := s.keys.forSigning(ctx)
	if err != nil {
		return nil, err
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if view.authority.Certificate.Equal(g.issuer) && time.Until(g.current.Leaf.NotAfter) > gatewaySVIDLife/2 {
		return g.current, nil
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	leaf, err := view.authority.X509SVID(s.gatewayID(), key.Public(), gatewaySVIDLife)
	if err != nil {
		return nil, err
	}
	g.current, g.issuer = &tls.Certificate{Certificate: [][]byte{leaf.Raw}, PrivateKey: key, Leaf: leaf}, view.authority.Certificate
	return g.current, nil
}

// checkPeer holds a token to the SVID that its launch attested. The handshake has verified the chain.
func (s *Server) checkPeer(r *http.Request, attested string) error {
	if r.TLS == nil || len(r.TLS.PeerCertificates) == 0 {
		if s.config.RequiresMTLS() {
			return refusal.New(refusal.Unauthenticated, "a launch's token works only over mTLS, with the launch's SVID")
		}
		return nil
	}
	leaf := r.TLS.PeerCertificates[0]
	id, err := x509svid.IDFromCert(leaf)
	if err != nil || id.String() != attested {
		return refusal.New(refusal.Unauthenticated, "the token is for another SVID")
	}
	// A connection can outlive its certificate. An outside one is renewed, and ours is not.
	if id.MemberOf(s.config.SPIFFE.TrustDomain) && s.ledger.Now().After(leaf.NotAfter) {
		return refusal.New(refusal.Unauthenticated, "the SVID has expired")
	}
	return nil
}
