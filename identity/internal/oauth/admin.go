package oauth

import (
	"cmp"
	"context"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/trail"
)

const (
	maxInvitationUses = 1000
	maxInvitationLife = 30 * 24 * time.Hour
	maxOverlap        = 30 * 24 * time.Hour
)

var scopeForm = regexp.MustCompile(`^[\x21\x23-\x5B\x5D-\x7E]{1,256}$`)

func (s *Server) checkAllowance(allowed config.Allowance) error {
	if err := s.Config.CheckAgent(allowed.Agent); err != nil && allowed.Agent != "" {
		return err
	}
	if len(allowed.Grants) == 0 {
		return refusal.New(refusal.Invalid, "a client needs a grant: %s", strings.Join(config.GrantNames, ", "))
	}
	for _, grant := range allowed.Grants {
		if !slices.Contains(config.GrantNames, grant) {
			return refusal.New(refusal.Invalid, "there is no grant %.140q; %s", grant, spelling.Hint(grant, config.GrantNames))
		}
	}
	for _, scope := range allowed.Scopes {
		if !scopeForm.MatchString(scope) || scope == cliScope {
			return refusal.New(refusal.Invalid, "%.140q is not a scope that a client can have; give each scope on its own", scope)
		}
	}
	return nil
}

// AddClient registers a client, and returns its secret if it has one.
func (s *Server) AddClient(ctx context.Context, actor trail.Actor, metadata ledger.Metadata, allowed config.Allowance) (_ *ledger.Application, secret string, err error) {
	if err := cmp.Or(actor.CheckAdministers("add a client"), s.checkAllowance(allowed)); err != nil {
		return nil, "", err
	}
	metadata.GrantTypes = typesOf(allowed.Grants)
	if err := settle(&metadata, allowed, false); err != nil {
		return nil, "", refusal.New(refusal.Invalid, "%v", err)
	}
	a := &ledger.Application{ID: ident.New("cli"), Sponsor: actor.By, Created: s.Ledger.Now()}
	a.Metadata.V, a.Allowance.V = metadata, allowed
	secret = keepSecret(a)
	return a, secret, s.Ledger.UpdateKey(ctx, a.ID, func(tx *ledger.Tx) error { return putClient(tx, actor, a, trail.ClientRegistered, "") })
}

// Invite returns a registration token.
func (s *Server) Invite(ctx context.Context, actor trail.Actor, allowed config.Allowance, uses int, life time.Duration) (token string, err error) {
	if err := cmp.Or(actor.CheckAdministers("invite a client"), s.checkAllowance(allowed)); err != nil {
		return "", err
	}
	if uses < 1 || uses > maxInvitationUses || life < time.Second || life > maxInvitationLife {
		return "", refusal.New(refusal.Invalid, "a registration token has from 1 to %d uses, and lasts from 1 second to 30 days", maxInvitationUses)
	}
	invitation := &ledger.Invitation{Sponsor: actor.By, Uses: uses, Expires: s.Ledger.Now().Add(life)}
	invitation.Allowance.V = allowed
	token, invitation.ID = newSecret("reg")
	return token, s.Ledger.UpdateKey(ctx, invitation.ID, func(tx *ledger.Tx) error {
		if err := tx.CheckNotDecommissioned(allowed.Agent); err != nil {
			return err
		}
		event := allowanceEvent(trail.ClientInvited, tx.Now, actor, allowed)
		event.Expires, event.Calls = invitation.Expires, uses
		tx.Record(event)
		return tx.PutInvitation(invitation)
	})
}

// RotateSecret returns a client's new secret. The one before works for overlap more.
func (s *Server) RotateSecret(ctx context.Context, actor trail.Actor, id string, overlap time.Duration) (secret string, err error) {
	if err := actor.CheckAdministers("rotate a client's secret"); err != nil {
		return "", err
	}
	if overlap < 0 || overlap > maxOverlap {
		return "", refusal.New(refusal.Invalid, "an old secret can go on working for up to 30 days")
	}
	err = s.Ledger.UpdateKey(ctx, id, func(tx *ledger.Tx) error {
		a, err := tx.Application(id)
		if err != nil {
			return err
		}
		if a.Secret == "" {
			return refusal.New(refusal.Conflict, "the client %s has no secret", id)
		}
		a.FormerSecret, a.FormerUntil, a.Secret = a.Secret, tx.Now.Add(overlap), ""
		secret = keepSecret(a)
		return putClient(tx, actor, a, trail.ClientChanged, "secret")
	})
	return secret, err
}

// RemoveClient ends a client, its tokens, and the delegations and tasks that came from them.
func (s *Server) RemoveClient(ctx context.Context, actor trail.Actor, id string) error {
	if err := actor.CheckAdministers("remove a client"); err != nil {
		return err
	}
	return s.removeClient(ctx, actor, id)
}

func (s *Server) removeClient(ctx context.Context, actor trail.Actor, id string) error {
	return s.Ledger.Update(ctx, func(tx *ledger.Tx) error { return s.DropClient(tx, actor, id) })
}

// DropClient is RemoveClient in a transaction from Update, whose caller checks the actor's right.
func (s *Server) DropClient(tx *ledger.Tx, actor trail.Actor, id string) error {
	a, err := tx.Application(id)
	if err != nil {
		return err
	}
	tx.Record(clientEvent(trail.ClientRemoved, tx.Now, actor, a))
	return cmp.Or(s.Core.EndClient(tx, actor, id), tx.DeleteApplication(id))
}

func putClient(tx *ledger.Tx, actor trail.Actor, a *ledger.Application, eventType trail.Type, what string) error {
	if err := tx.CheckNotDecommissioned(a.Allowance.V.Agent); err != nil {
		return err
	}
	event := clientEvent(eventType, tx.Now, actor, a)
	event.Reason = what
	tx.Record(event)
	return tx.PutApplication(a)
}

func clientEvent(eventType trail.Type, now time.Time, actor trail.Actor, a *ledger.Application) trail.Event {
	event := allowanceEvent(eventType, now, actor, a.Allowance.V)
	event.ClientID, event.Text, event.Scopes = a.ID, a.Metadata.V.Name, scopesIn(a.Metadata.V.Scope)
	return event
}

func allowanceEvent(eventType trail.Type, now time.Time, actor trail.Actor, allowed config.Allowance) trail.Event {
	event := trail.New(eventType, now)
	if event.Actor, event.Scopes, event.Grant = actor, allowed.Scopes, strings.Join(allowed.Grants, " "); allowed.Agent != "" {
		event.Act = []string{allowed.Agent}
	}
	return event
}
