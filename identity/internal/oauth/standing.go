package oauth

import (
	"context"
	"slices"

	"github.com/behalf/behalf/identity/internal/signer"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

// Standing returns a credential with the scopes that it has now, or refuses one that gives
// nothing any more. A signature alone never admits anyone.
func (s *Server) Standing(tx *ledger.Tx, id string) (*ledger.Credential, error) {
	held, err := tx.Credential(id)
	if ledger.IsNotFound(err) {
		return nil, refusal.New(refusal.Unauthenticated, "the token is unknown")
	}
	if err == nil {
		err = s.checkStands(tx, held)
	}
	if refusal.Final(err) {
		return nil, refusal.New(refusal.Unauthenticated, "%v", err)
	}
	return held, err
}

func (s *Server) checkStands(tx *ledger.Tx, held *ledger.Credential) error {
	if !tx.Now.Before(held.Expires) {
		return refusal.New(refusal.Gone, "the token has expired")
	}
	if stand, err := tx.SourcesStand(held); err != nil {
		return err
	} else if held.Ended || !stand {
		return refusal.New(refusal.Gone, "the token is revoked, or what it came from is")
	}
	if held.Delegation != "" {
		if delegation, err := tx.Delegation(held.Delegation); err != nil {
			return err
		} else if delegation.Revoked {
			return refusal.New(refusal.Gone, "the token's delegation is revoked")
		}
		if err := s.checkStillAttached(tx, held); err != nil {
			return err
		}
	}
	if held.Client != "" {
		holder, err := s.findClient(tx, held.Client)
		if err != nil {
			return err
		}
		held.Scopes = common(held.Scopes, slices.Concat(holder.Scopes, identityScopes))
	}
	return s.checkParties(tx, held)
}

// checkParties checks the person and the whole chain of agents, and narrows the scopes to theirs.
func (s *Server) checkParties(tx *ledger.Tx, held *ledger.Credential) error {
	for _, agent := range held.Act() {
		state, err := s.People.AgentState(tx, agent)
		manifest := s.Config.Agent(agent)
		switch {
		case err != nil:
			return err
		case manifest.Name == "":
			return refusal.New(refusal.Gone, "the agent %s is no longer in the settings", agent)
		case state != "active":
			return refusal.New(refusal.Gone, "the agent %s is %s", agent, state)
		}
		held.Scopes = keepRights(held.Scopes, manifest.Scopes)
	}
	if held.Person == "" {
		return nil
	}
	person, err := s.People.InStanding(tx, held.Person)
	if held.Scopes = keepRights(held.Scopes, person.Scopes); err != nil || held.Agent == "" {
		return err
	}
	return s.Core.CheckChain(tx, held.Person, held.Act())
}

// open returns the claims of an access token that this issuer gave to a client.
func (s *Server) open(ctx context.Context, token string) (signer.Claims, error) {
	keys, err := s.Core.VerifyingKeys(ctx, token)
	if err != nil {
		return signer.Claims{}, err
	}
	claims, err := keys.Open(token)
	switch {
	case err != nil:
		return signer.Claims{}, refusal.New(refusal.Unauthenticated, "%v", err)
	case claims.Issuer != s.Issuer || claims.Task != "":
		return signer.Claims{}, refusal.New(refusal.Unauthenticated, "the token is from another issuer, or is a launch's")
	}
	return claims, nil
}
