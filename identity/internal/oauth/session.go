package oauth

import (
	"context"
	"time"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// OpenSession signs a browser in as whomever identify returns, and returns the browser's secret.
func (s *Server) OpenSession(ctx context.Context, knock *Knock, via string, at time.Time, identify func(*ledger.Tx) (directory.Person, error)) (secret string, err error) {
	// A sign-in can take groups away, and so end tasks.
	err = s.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		person, err := identify(tx)
		if err != nil {
			return err
		}
		session := &ledger.Credential{Kind: ledger.Session, Person: person.Name, AuthTime: Earlier(at.UTC(), tx.Now), Expires: tx.Now.Add(signInLife)}
		if !person.Until.IsZero() {
			session.Expires = Earlier(session.Expires, person.Until.UTC())
		}
		secret, session.ID = newSecret("ses")
		event := session.Event(trail.SignedIn, tx.Now)
		event.Actor, event.Groups, event.Address = person.Actor(via), person.Groups, knock.Event.Address
		tx.Record(event)
		return tx.PutCredential(session)
	})
	return secret, err
}

// SessionOf returns a browser's sign-in, or nil if it has none that stands, and its person's roles as they are now.
func (s *Server) SessionOf(ctx context.Context, secret string) (session *ledger.Credential, actor trail.Actor, err error) {
	err = s.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		if session, err = s.Standing(tx, hashOf(secret)); err != nil || session.Kind != ledger.Session {
			session = nil
			return err
		}
		person, err := s.People.Person(tx, session.Person)
		actor = person.Actor("browser")
		return err
	})
	if err != nil {
		session, actor = nil, trail.Actor{}
	}
	if refusal.Final(err) {
		err = nil
	}
	return session, actor, err
}

// CloseSession signs a browser out.
func (s *Server) CloseSession(ctx context.Context, session *ledger.Credential) error {
	return s.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		return s.Core.EndCredential(tx, trail.Actor{By: session.Person, Via: "browser"}, session, "signed out")
	})
}
