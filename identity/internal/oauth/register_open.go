package oauth

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// openSponsor marks a client that registered with no token. The name of the first
	// person who allows it is added.
	openSponsor = "attach:"
	// An MCP client keeps its id, and cannot tell from a browser's page that it has lost
	// it. So even one that nobody has allowed stays a while.
	unusedLife = 7 * 24 * time.Hour
	// These bound the clients that nobody has allowed, and the idle ones of each person.
	maxUnusedClients = 1000
	maxIdleClients   = 100
)

var (
	openMetadataLimit = httpjson.Limit{Name: "the client's metadata", Bytes: 8 << 10}
	openAllowance     = config.Allowance{Grants: []string{nameOf(codeGrant), nameOf(refreshGrant)}}
	byRegistration    = trail.Actor{By: "anonymous", Via: "registration"}
)

func (c client) isOpen() bool {
	return c.stored != nil && strings.HasPrefix(c.stored.Sponsor, openSponsor)
}

func errOnlyAttaches() error {
	return Refuse("invalid_target", "this client registered itself, so its resource must be the MCP address of an attached agent")
}

// openScopes are the most that a client which registered itself can be given.
func (s *Server) openScopes() (scopes []string) {
	for _, agent := range s.attached {
		scopes = append(scopes, rightsIn(s.Config.Agent(agent).Scopes)...)
	}
	return scopes
}

// serveOpenRegistration registers a stranger's MCP client, which can only ask a person to
// attach it. Whatever else it would like to be is replaced (RFC 7591, section 3.2.1).
func (c *call) serveOpenRegistration() error {
	if err := c.knock.PaceStranger(); err != nil {
		return err
	}
	sent, err := c.readRegistration(openMetadataLimit)
	if err != nil {
		return err
	}
	a := &ledger.Application{ID: ident.New("cli"), Sponsor: openSponsor}
	a.Allowance.V, a.Metadata.V = openAllowance, ledger.Metadata{
		Name: sent.Name, RedirectURIs: sent.RedirectURIs, RequireDPoP: sent.RequireDPoP, AuthMethod: public, GrantTypes: typesOf(openAllowance.Grants),
	}
	if err := settle(&a.Metadata.V, openAllowance, false); err != nil {
		return err
	}
	err = c.Ledger.UpdateKey(c.ctx, "registrations", func(tx *ledger.Tx) error {
		if err := makeRoom(tx); err != nil {
			return err
		}
		a.Created = tx.Now
		return putClient(tx, byRegistration, a, trail.ClientRegistered, "")
	})
	if err != nil {
		return err
	}
	return httpjson.Write(c.w, http.StatusCreated, registration{Metadata: a.Metadata.V, ID: a.ID, IssuedAt: a.Created.Unix()})
}

// makeRoom forgets the oldest unused clients, so that a flood does not keep new ones out. A
// flood can begin sign-ins too, so one of those spares a client only while another old one can go.
func makeRoom(tx *ledger.Tx) error {
	count, err := tx.CountApplications(openSponsor)
	if err != nil {
		return err
	}
	idle, err := tx.IdleApplications(openSponsor, maxIdleClients)
	if err != nil {
		return err
	}
	oldest, err := tx.OldestApplications(openSponsor, maxIdleClients)
	if err != nil {
		return err
	}
	for _, a := range idle {
		inTheWay := count >= maxUnusedClients && slices.ContainsFunc(oldest, func(old *ledger.Application) bool { return old.ID == a.ID })
		if !inTheWay && tx.Now.Before(a.Created.Add(unusedLife)) {
			break
		}
		if err := forget(tx, a); err != nil {
			return err
		}
		count--
	}
	if count >= maxUnusedClients {
		return forget(tx, oldest[0])
	}
	return nil
}

// sponsor puts the call's client among a person's own.
func (c *call) sponsor(tx *ledger.Tx, person string) error {
	kept := *c.client.stored
	kept.Sponsor += person
	idle, err := tx.IdleApplications(kept.Sponsor, maxIdleClients)
	if err == nil && len(idle) == maxIdleClients {
		err = forget(tx, idle[0])
	}
	if err != nil {
		return err
	}
	return tx.PutApplication(&kept)
}

func forget(tx *ledger.Tx, a *ledger.Application) error {
	event := clientEvent(trail.ClientRemoved, tx.Now, byRegistration, a)
	event.Reason = "unused"
	tx.Record(event)
	return tx.DeleteApplication(a.ID)
}
