// Package identity is behalf's authorization server. It knows who has delegated
// what, issues tokens to launches and to OAuth clients, takes approvals and revokes.
//
// The behalf server assembles it; other programs reach it over HTTP.
package identity

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/identity/internal/federation"
	"github.com/behalf/behalf/identity/internal/google"
	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/identity/internal/passkey"
	"github.com/behalf/behalf/identity/internal/provider"
	"github.com/behalf/behalf/identity/internal/web"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/registry"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/wire"
)

// Server is the authorization server.
type Server struct {
	// issuer is also the address at which runners know the gateway.
	issuer string
	config *config.Config
	ledger *ledger.Ledger
	policy *policy.Engine
	agents registry.Registry
	keys   keychain
	people *directory.Directory
	oauth  *oauth.Server
	pages  *web.Pages
	google *google.Verifier
	ci     federation.Verifier

	passkeys *passkey.Keys
	// provider is nil if there are only local accounts.
	provider *provider.Provider
}

// New returns a server whose signing keys are sealed with ring.
func New(issuer string, ring seal.Ring, settings *config.Config, records *ledger.Ledger, policies *policy.Engine) *Server {
	return NewAt(issuer, issuer, ring, settings, records, policies)
}

// NewAt is New for a server that people and clients reach at another address than runners do.
func NewAt(url, issuer string, ring seal.Ring, settings *config.Config, records *ledger.Ledger, policies *policy.Engine) *Server {
	s := &Server{
		issuer: issuer, config: settings, ledger: records, policy: policies, google: google.New(settings.CloudRun),
		agents: registry.Registry{Config: settings, Ledger: records, Policy: policies},
		keys:   keychain{ledger: records, ring: ring, domain: settings.SPIFFE.TrustDomain},
	}
	if settings.Provider != nil {
		s.provider = provider.New(*settings.Provider, url+web.CallbackPath)
	}
	s.people = directory.New(settings, records, core{s})
	s.oauth = oauth.New(oauth.Parts{Issuer: url, Config: settings, Ledger: records, Ring: ring, People: s.people, Core: core{s}})
	s.passkeys = passkey.New(url, records, s.people, ring)
	s.pages = web.New(s.oauth, s.provider, s.passkeys)
	return s
}

// People is who is known, and what they may do.
func (s *Server) People() *directory.Directory { return s.people }

// Registry keeps the settings' agents in step with their releases.
func (s *Server) Registry() registry.Registry { return s.agents }

// OAuth is the part that outside clients use.
func (s *Server) OAuth() *oauth.Server { return s.oauth }

// Door lets people who have signed in through to the console.
func (s *Server) Door() page.Door { return s.pages }

// Routes adds attestation, OAuth with its pages, SCIM, the JWKS and the SPIFFE bundle to mux.
func (s *Server) Routes(mux httpjson.Mux) {
	mux.Handle("POST "+wire.AttestPath, s.oauth.ForRunners(s.serveAttestation))
	mux.Handle("GET "+wire.BundlePath, httpjson.Handler(s.serveBundle))
	mux.Handle("GET "+oauth.KeysPath, httpjson.Handler(s.serveKeys))
	s.oauth.Routes(mux)
	s.pages.Routes(mux)
	s.scimRoutes(mux)
}

// Run pings CIBA clients, asks approvers through the provider, chases open approvals, and
// deletes what has expired, until ctx ends.
func (s *Server) Run(ctx context.Context) {
	var chores sync.WaitGroup
	chores.Go(func() { s.ledger.Deliver(ctx, ledger.PingQueue, s.oauth.Ping) })
	chores.Go(func() { s.ledger.Deliver(ctx, ledger.PromptQueue, s.prompt) })
	chores.Go(func() { s.ledger.Deliver(ctx, ledger.ChaseQueue, s.chase) })
	s.ledger.PruneExpired(ctx)
	chores.Wait()
}

// CheckPerson refuses a name that is no local account.
func (s *Server) CheckPerson(name string) error { return checkName("person", name, s.config.People) }

func (s *Server) checkAgent(name string) error { return checkName("agent", name, s.config.Agents) }

func (s *Server) checkTool(name string) error {
	if _, _, _, listed := s.config.Tool(name); listed {
		return nil
	}
	return refusal.New(refusal.Invalid, "there is no tool %.140q; write SERVER__TOOL, as agents see it", name)
}

func checkName[V any](kind, name string, known map[string]V) error {
	if _, ok := known[name]; ok {
		return nil
	}
	return refusal.New(refusal.NotFound, "there is no %s %.140q; %s", kind, name, spelling.Hint(name, slices.Sorted(maps.Keys(known))))
}

// intersect returns the scopes of first that all the others have too.
func intersect(first []string, others ...[]string) []string {
	return slices.DeleteFunc(append([]string{}, first...), func(scope string) bool {
		return slices.ContainsFunc(others, func(other []string) bool { return !slices.Contains(other, scope) })
	})
}
