package passkey

import (
	"cmp"
	"context"
	"net/url"
	"time"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// The pages that links lead to. A secret follows as the fragment, which a browser sends to
// no server, proxy or other site, and which fetching the link therefore cannot spend.
const (
	InvitationPath = "/account/invitation"
	LinkPath       = "/account/link"
)

const (
	invitationLife, maxInvitationLife = 24 * time.Hour, 7 * 24 * time.Hour
	linkLife                          = 10 * time.Minute
)

// A Link works once, until it expires.
type Link struct {
	Person  string    `json:"person"`
	URL     string    `json:"url"`
	Expires time.Time `json:"expires"`
}

// Invite lets a person enrol one passkey, and ends their earlier invitation. No single
// sign-in, not even an administrator's, is enough to get a passkey enrolled: a local account's
// invitation takes the server's own socket, and anyone else's a second person.
func (k *Keys) Invite(ctx context.Context, actor trail.Actor, name string, life time.Duration) (Link, error) {
	switch err := cmp.Or(actor.CheckAdministers("invite a person to enrol a passkey"), k.unavailable); {
	case err != nil:
		return Link{}, err
	case life != 0 && life < time.Second || life > maxInvitationLife:
		return Link{}, refusal.New(refusal.Invalid, "an invitation lasts from 1 second to 7 days")
	case !actor.Powers.Owner && k.people.Local(name).Known:
		return Link{}, refusal.New(refusal.Forbidden, "a local account is invited only on the server's own machine, through its socket")
	case !actor.Powers.Owner && k.people.Local(actor.By).Known:
		// Any administrator can set its password, and so pass for it.
		return Link{}, refusal.New(refusal.Forbidden, "a local account invites only through the server's own socket")
	case !actor.Powers.Owner && actor.By == name:
		return Link{}, refusal.New(refusal.Forbidden, "nobody invites themselves; ask another administrator")
	}
	return k.issue(ctx, actor, name, ledger.PasskeyInvitation, trail.PasskeyInvited, InvitationPath, cmp.Or(life, invitationLife))
}

// IssueLink lets a browser sign in once as a local account, and go on to the page next.
func (k *Keys) IssueLink(ctx context.Context, actor trail.Actor, name, next string) (Link, error) {
	switch err := actor.CheckAdministers("make a sign-in link"); {
	case err != nil:
		return Link{}, err
	case !actor.Powers.Owner:
		return Link{}, refusal.New(refusal.Forbidden, "a sign-in link is made only on the server's own machine, through its socket")
	case !k.people.Local(name).Known:
		return Link{}, refusal.New(refusal.NotFound, "there is no local account %.140q; everyone else signs in through the provider", name)
	}
	path := LinkPath
	if next != "" {
		path += "?" + url.Values{"next": {next}}.Encode()
	}
	return k.issue(ctx, actor, name, ledger.SignInLink, trail.LinkIssued, path, linkLife)
}

func (k *Keys) issue(ctx context.Context, actor trail.Actor, name string, kind ledger.CredentialKind, record trail.Type, path string, life time.Duration) (Link, error) {
	secret := ident.New(string(kind))
	link := Link{Person: name, URL: k.origin + path + "#" + secret}
	err := k.ledger.Update(ctx, func(tx *ledger.Tx) error {
		if _, err := k.people.Active(tx, name); err != nil {
			return err
		}
		if err := directory.CheckNotBanned(tx, name); err != nil {
			return err
		}
		if kind == ledger.PasskeyInvitation {
			if err := tx.EndLinks(name, kind); err != nil {
				return err
			}
		}
		link.Expires = tx.Now.Add(life)
		held := &ledger.Credential{ID: hashOf(kind, secret), Kind: kind, Person: name, Approver: actor.By, Expires: link.Expires}
		event := held.Event(record, tx.Now)
		event.Actor, event.Expires = actor, held.Expires
		tx.Record(event)
		return tx.PutCredential(held)
	})
	if err != nil {
		return Link{}, err
	}
	return link, nil
}

// hashOf differs from that of a token or a sign-in, so a link's secret passes for neither.
func hashOf(kind ledger.CredentialKind, secret string) string {
	return canonical.Digest(string(kind), secret)
}

// unspent returns the record of a link that still works.
func (k *Keys) unspent(tx *ledger.Tx, kind ledger.CredentialKind, secret string) (*ledger.Credential, error) {
	refuse := func(why string) error {
		return refusal.New(refusal.Unauthenticated, "this %s %s; ask the administrator for a new one", kind, why)
	}
	held, err := tx.Credential(hashOf(kind, secret))
	switch {
	case ledger.IsNotFound(err):
		return nil, refuse("is incomplete, or has expired")
	case err != nil:
		return nil, err
	case held.Ended:
		return nil, refuse("was used before, or was withdrawn")
	case !tx.Now.Before(held.Expires):
		return nil, refuse("has expired")
	case held.Approver == trail.Administrator:
		return held, nil
	}
	issuer, err := k.people.InStanding(tx, held.Approver)
	if refusal.Final(err) || err == nil && !issuer.Actor("").Administers() {
		return nil, refuse("is from someone who is no longer an administrator")
	}
	return held, err
}

// SpendLink returns whom a sign-in link is for. The transaction must keep out all other writers.
func (k *Keys) SpendLink(tx *ledger.Tx, secret string) (directory.Person, error) {
	held, err := k.unspent(tx, ledger.SignInLink, secret)
	if err != nil {
		return directory.Person{}, err
	}
	held.Ended = true
	if err := tx.PutCredential(held); err != nil {
		return directory.Person{}, err
	}
	return k.people.InStanding(tx, held.Person)
}
