package oauth

import (
	"cmp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// The types of grant.
const (
	codeGrant     = "authorization_code"
	serviceGrant  = "client_credentials"
	refreshGrant  = "refresh_token"
	deviceGrant   = "urn:ietf:params:oauth:grant-type:device_code"
	cibaGrant     = "urn:openid:params:grant-type:ciba"
	exchangeGrant = "urn:ietf:params:oauth:grant-type:token-exchange"
)

// grantTypes are in the order of config.GrantNames.
var grantTypes = []string{codeGrant, serviceGrant, refreshGrant, deviceGrant, cibaGrant, exchangeGrant}

func typesOf(names []string) (types []string) {
	for i, name := range config.GrantNames {
		if slices.Contains(names, name) {
			types = append(types, grantTypes[i])
		}
	}
	return types
}

func nameOf(grant string) string { return config.GrantNames[slices.Index(grantTypes, grant)] }

// The ways in which a client authenticates.
const (
	secretBasic = "client_secret_basic"
	secretPost  = "client_secret_post"
	privateKey  = "private_key_jwt"
	public      = "none"
)

// A client is an application, an agent under its own name, or the CLI.
type client struct {
	ID string
	ledger.Metadata
	// Agent is the one that it is, or empty.
	Agent  string
	Scopes []string
	// stored is nil for an agent and for the CLI.
	stored *ledger.Application
}

func (c client) onboards() bool { return c.stored == nil && c.Agent != "" }

func (c client) checkMay(grant string) error {
	if slices.Contains(c.GrantTypes, grant) {
		return nil
	}
	return Refuse("unauthorized_client", "the client is not registered for the grant %s", grant)
}

// findClient returns a client with what it may do now.
func (s *Server) findClient(tx *ledger.Tx, id string) (client, error) {
	if id == wire.CLIClient {
		metadata := ledger.Metadata{Name: "the behalf command", AuthMethod: public, RequireDPoP: true, GrantTypes: []string{deviceGrant, refreshGrant}}
		return client{ID: id, Metadata: metadata, Scopes: []string{cliScope}}, nil
	}
	if agent := s.Config.Agent(id); agent.Name != "" && !s.isAttached(id) {
		if held, err := tx.HoldOf(id, ledger.Decommissioned); held != nil || err != nil {
			return client{}, cmp.Or(err, refusal.New(refusal.NotFound, "the agent %s is decommissioned", id))
		}
		metadata := ledger.Metadata{Name: id, AuthMethod: public, GrantTypes: []string{deviceGrant, refreshGrant, exchangeGrant}}
		return client{ID: id, Metadata: metadata, Agent: id, Scopes: rightsIn(agent.Scopes)}, nil
	}
	stored, err := tx.Application(id)
	if err != nil {
		return client{}, err
	}
	found := client{ID: id, Metadata: stored.Metadata.V, Agent: stored.Allowance.V.Agent, stored: stored}
	found.Scopes = slices.DeleteFunc(understood(found.Scope), func(scope string) bool { return slices.Contains(identityScopes, scope) })
	if found.isOpen() {
		found.Scopes = s.openScopes()
	}
	if !bySVID(stored) {
		return found, nil
	}
	workload, listed := s.Config.WorkloadOf(stored.Sponsor)
	if !listed || workload.Agent != found.Agent {
		return client{}, refusal.New(refusal.NotFound, "the workload that registered the client is no longer in the settings")
	}
	found.Scopes, found.GrantTypes = common(found.Scopes, workload.Scopes), common(found.GrantTypes, typesOf(workload.Grants))
	return found, nil
}

func bySVID(a *ledger.Application) bool { return strings.HasPrefix(a.Sponsor, "spiffe://") }

// lookUpClient finds the call's client.
func (c *call) lookUpClient(id string) (found bool, err error) {
	if err := c.knock.Pace(); err != nil {
		return false, err
	}
	err = c.Ledger.View(c.ctx, func(tx *ledger.Tx) (err error) {
		c.client, err = c.findClient(tx, id)
		return err
	})
	if err != nil && !ledger.IsNotFound(err) {
		return false, err
	}
	if c.knock.Event.ClientID = c.client.ID; c.client.AuthMethod == public {
		return true, c.knock.unless(c.limits.anonymous.Take(c.knock.key, c.knock.Event.Time))
	}
	return err == nil, nil
}
