package oauth

import (
	"crypto/rand"

	"github.com/behalf/behalf/internal/ledger"
)

// forService is the client credentials grant: a service, or an agent, for itself.
func (c *call) forService() (string, decider, error) {
	c.askForCatalog()
	scopes, err := c.askedScopes(c.client.Scopes, c.client.Scopes)
	return rand.Text(), func(tx *ledger.Tx) (*award, error) {
		token := ledger.Credential{
			Client: c.client.ID, Agent: c.client.Agent, Scopes: scopes, Audience: c.Issuer,
			Approver: c.client.stored.Sponsor, Expires: tx.Now.Add(c.Config.TokenTTL),
		}
		err := c.checkStands(tx, &token)
		return &award{token: token}, RefuseAs("unauthorized_client", err)
	}, err
}
