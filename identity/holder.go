package identity

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// secretOutlasts is how long a secret outlasts its delegation, so that its holder can
// learn how the last tasks ended.
const secretOutlasts = 24 * time.Hour

// IssueSecret returns the secret with which an outside agent holds a delegation that the
// actor has just made. Only its hash is kept.
func (s *Server) IssueSecret(ctx context.Context, actor trail.Actor, delegation *ledger.Delegation) (string, error) {
	secret := ident.New("a2a")
	return secret, s.ledger.UpdateTask(ctx, ledger.NoTask, func(tx *ledger.Tx) error {
		event := delegation.Event(trail.SecretIssued, tx.Now)
		event.Actor, event.Expires = actor, delegation.Expires.Add(secretOutlasts)
		tx.Record(event)
		return tx.PutHolder(&ledger.Holder{ID: canonical.Digest(secret), Delegation: delegation.ID})
	})
}

// HeldDelegation returns the delegation to agent that a secret is bound to. It may have
// expired, and then starts no task.
func (s *Server) HeldDelegation(tx *ledger.Tx, secret, agent string) (*ledger.Delegation, error) {
	holder, err := tx.Holder(canonical.Digest(secret))
	if ledger.IsNotFound(err) {
		return nil, refusal.New(refusal.Unauthenticated, "the request needs, as its Bearer token, a secret that `behalf delegate AGENT --a2a` printed")
	}
	if err != nil {
		return nil, err
	}
	delegation, err := tx.Delegation(holder.Delegation)
	switch {
	case err != nil:
		return nil, err
	case delegation.Revoked:
		return nil, refusal.New(refusal.Unauthenticated, "the secret's delegation is revoked")
	case !tx.Now.Before(delegation.Expires.Add(secretOutlasts)):
		return nil, refusal.New(refusal.Unauthenticated, "the secret's delegation expired at %s", delegation.Expires.Format(time.RFC3339))
	case delegation.Agent != agent:
		return nil, refusal.New(refusal.Unauthenticated, "the secret is for the agent %s", delegation.Agent)
	}
	if _, err := s.checkChain(tx, delegation.Person, delegation); refusal.Final(err) {
		// That refusal suggests other people's names.
		return nil, refusal.New(refusal.Unauthenticated, "the person who delegated may no longer use this agent")
	} else if err != nil {
		return nil, err
	}
	return delegation, nil
}

// A Holding is how a request holds a delegation: by its secret, or by an access token.
type Holding struct {
	// Holder stays the same for one holder, and cannot be guessed.
	Holder string
	// Token is the access token's id, if it is one.
	Token string
	// Delegation returns what is held, unless that has ended.
	Delegation func(*ledger.Tx) (*ledger.Delegation, error)
}

// Holds reads how a request holds a delegation to agent.
func (s *Server) Holds(w http.ResponseWriter, r *http.Request, agent string) (Holding, error) {
	scheme, secret := oauth.Presented(r)
	if strings.Count(secret, ".") != 2 {
		if scheme != oauth.Bearer {
			secret = ""
		}
		held := Holding{Holder: secret, Delegation: func(tx *ledger.Tx) (*ledger.Delegation, error) { return s.HeldDelegation(tx, secret, agent) }}
		knock := s.oauth.Knock(r)
		err := knock.Pace()
		if err == nil {
			err = s.ledger.View(r.Context(), func(tx *ledger.Tx) error { _, err := held.Delegation(tx); return err })
		}
		if refusal.CodeOf(err) == refusal.Unauthenticated {
			s.oauth.Challenge(w, r, "")
		}
		return held, knock.EndedAsDenial(err)
	}
	token, err := s.oauth.Authenticate(w, r, func(tx *ledger.Tx, token *ledger.Credential) error {
		if token.Delegation == "" {
			return refusal.New(refusal.Forbidden, "the token is not that of a delegation")
		}
		delegation, err := tx.Delegation(token.Delegation)
		if err != nil {
			return err
		}
		// A task gets all of its delegation, so a token that was narrowed must not start one.
		scopes, err := s.scopesNow(tx, delegation)
		if delegation.Agent != agent || len(token.Sources) != 1 || len(intersect(scopes, token.Scopes)) < len(scopes) {
			return refusal.New(refusal.Forbidden, "the token is for another agent, or for only a part of its delegation")
		}
		return err
	})
	if err != nil {
		return Holding{}, err
	}
	return Holding{Holder: token.Sources[0], Token: token.ID, Delegation: func(tx *ledger.Tx) (*ledger.Delegation, error) {
		if _, err := s.oauth.Standing(tx, token.ID); err != nil {
			return nil, err
		}
		return tx.Delegation(token.Delegation)
	}}, nil
}
