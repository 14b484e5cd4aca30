package api

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// What can be done with passkeys, and with links that work once.
const (
	InvitePerson  Method[InvitePersonRequest, Link] = "/person/invite"
	SignInLink    Method[LinkRequest, Link]         = "/person/link"
	ListPasskeys  Method[struct{}, []Passkey]       = "/passkey/list"
	RemovePasskey Method[Target, Target]            = "/passkey/remove"
)

// InvitePersonRequest asks for an invitation to enrol a passkey. It lasts a day if For is 0.
type InvitePersonRequest struct {
	Name string        `json:"name"`
	For  time.Duration `json:"for"`
}

// LinkRequest asks for a link that signs a local account in. Next is the path of a console page.
type LinkRequest struct {
	Name string `json:"name"`
	Next string `json:"next"`
}

// A Link works once, until it expires.
type Link struct {
	Person  string    `json:"person"`
	URL     string    `json:"url"`
	Expires time.Time `json:"expires"`
}

// A Passkey is one that is enrolled.
type Passkey struct {
	ID        string `json:"id"`
	Person    string `json:"person"`
	Name      string `json:"name"`
	InvitedBy string `json:"invited_by"`
	// Works is false if RPID is not the server's host name now.
	Works   bool      `json:"works"`
	RPID    string    `json:"rp_id"`
	Created time.Time `json:"created"`
	Used    time.Time `json:"used,omitzero"`
}

func (s *Server) addPasskeys(all routes) {
	add(all, InvitePerson, func(ctx context.Context, actor trail.Actor, request InvitePersonRequest) (Link, error) {
		link, err := s.Identity.Passkeys().Invite(ctx, actor, request.Name, request.For)
		return Link(link), err
	})
	add(all, SignInLink, func(ctx context.Context, actor trail.Actor, request LinkRequest) (Link, error) {
		link, err := s.Identity.Passkeys().IssueLink(ctx, actor, request.Name, request.Next)
		return Link(link), err
	})
	add(all, ListPasskeys, func(ctx context.Context, actor trail.Actor, _ struct{}) ([]Passkey, error) {
		return s.passkeysOf(ctx, actor.Lists())
	})
	add(all, RemovePasskey, func(ctx context.Context, actor trail.Actor, target Target) (Target, error) {
		return target, s.Identity.Passkeys().Remove(ctx, actor, target.ID, "")
	})
}

// OwnPasskeys returns the actor's, the oldest first.
func (s *Server) OwnPasskeys(ctx context.Context, actor trail.Actor) ([]Passkey, error) {
	return s.passkeysOf(ctx, actor.By)
}

func (s *Server) passkeysOf(ctx context.Context, person string) ([]Passkey, error) {
	keys, err := view(ctx, s, func(tx *ledger.Tx) ([]*ledger.Passkey, error) { return tx.Passkeys(person) })
	shown := make([]Passkey, len(keys))
	for i, key := range keys {
		shown[i] = Passkey{
			ID: key.ID, Person: key.Person, Name: key.Label, InvitedBy: key.InvitedBy,
			Works: s.Identity.Passkeys().Works(key), RPID: key.RPID, Created: key.Created.UTC(), Used: key.Used.UTC(),
		}
	}
	return shown, err
}
