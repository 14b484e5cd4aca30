package connect

import (
	"errors"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/oauthclient"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/trail"
)

// Status is what may be shown of a person's account at a server.
type Status struct {
	Person string `json:"person"`
	Server string `json:"server"`
	// State is connected, disconnected or broken. Problem says how it is broken.
	State   string    `json:"state"`
	Problem string    `json:"problem,omitempty"`
	Since   time.Time `json:"since,omitzero"`
	// URL is the page on which to connect.
	URL string `json:"url"`
}

// Works reports whether calls can use the account, for all that behalf knows.
func (s Status) Works() bool { return s.State == "connected" }

// CheckServer refuses a server that people do not connect to.
func (a *Accounts) CheckServer(server string) error {
	if a.Client(server) != nil {
		return nil
	}
	hint := "the settings have none with credential.connect"
	if servers := a.servers(); len(servers) > 0 {
		hint = spelling.Hint(server, servers)
	}
	return refusal.New(refusal.NotFound, "there is no server %.140q that people connect to; %s", server, hint)
}

// Status describes one account, connected or not.
func (a *Accounts) Status(tx *ledger.Tx, person, server string) (Status, error) {
	if err := a.CheckServer(server); err != nil {
		return Status{}, err
	}
	stored, err := tx.Connection(ledger.ConnectionID(person, server))
	if ledger.IsNotFound(err) {
		return a.unconnected(person, server), nil
	} else if err != nil {
		return Status{}, err
	}
	return a.describe(stored), nil
}

// List returns the actor's connections, or everyone's for an auditor, and then those that the actor could make.
func (a *Accounts) List(tx *ledger.Tx, actor trail.Actor) ([]Status, error) {
	stored, err := tx.Connections(actor.Lists())
	all := []Status{}
	for _, c := range stored {
		all = append(all, a.describe(c))
	}
	for _, server := range a.servers() {
		has := slices.ContainsFunc(stored, func(c *ledger.Connection) bool { return c.Person == actor.By && c.Server == server })
		if !has && actor.By != trail.Administrator {
			all = append(all, a.unconnected(actor.By, server))
		}
	}
	return all, err
}

func (a *Accounts) unconnected(person, server string) Status {
	return Status{Person: person, Server: server, State: "disconnected", URL: a.page(server)}
}

func (a *Accounts) describe(c *ledger.Connection) Status {
	status := Status{Person: c.Person, Server: c.Server, State: "connected", Since: c.Created, URL: a.page(c.Server)}
	if _, status.Problem = a.usable(c); status.Problem != "" {
		status.State = "broken"
	}
	return status
}

// usable returns a connection's tokens, or why they are of no use.
func (a *Accounts) usable(c *ledger.Connection) (_ oauthclient.Tokens, problem string) {
	tokens, err := a.open(c)
	switch {
	case errors.Is(err, seal.ErrOtherKey):
		return tokens, err.Error()
	case err != nil:
		return tokens, "the server's settings have changed since it was made"
	case tokens.Refresh == "" && !tokens.Fresh(time.Now()):
		return tokens, "its token has run out or been turned down, and cannot be refreshed"
	}
	return tokens, ""
}
