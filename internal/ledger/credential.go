package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// CredentialKind says what a credential is the record of.
type CredentialKind string

// The kinds of credential.
const (
	// Family is one consent, from which tokens come. Nobody holds it.
	Family       CredentialKind = "family"
	AccessToken  CredentialKind = "access"
	RefreshToken CredentialKind = "refresh"
	// Session is a browser's sign-in.
	Session CredentialKind = "session"
)

// A Credential is the record of something that is held outside behalf.
type Credential struct {
	// ID is a family's or an access token's own, and the hash of any other kind.
	ID   string         `db:"id"`
	Kind CredentialKind `db:"kind"`
	// Sources are all that it came from, the family first. It stands only while they do,
	// and expires no later.
	Sources Words  `db:"sources"`
	Client  string `db:"client"`
	// Person is empty if a service or an agent acts for itself.
	Person string `db:"person"`
	// Agent acts, and Above handed down to it, the nearest first.
	Agent      string              `db:"agent"`
	Above      Words               `db:"above"`
	Delegation string              `db:"delegation"`
	Scopes     Words               `db:"scopes"`
	Audience   string              `db:"audience"`
	Detail     JSON[*terms.Detail] `db:"detail"`
	// Thumbprint names the key that it is bound to, if any.
	Thumbprint string `db:"thumbprint"`
	// AuthTime is when the person signed in, if that is known.
	AuthTime time.Time `db:"auth_time"`
	// Approver let the agent or the service in.
	Approver string    `db:"approver"`
	Expires  time.Time `db:"expires"`
	// Ended means revoked, or for a refresh token spent.
	Ended bool `db:"ended"`
}

var credentials = newTable[Credential]("credential")

// Credential returns the credential with the given id.
func (tx *Tx) Credential(id string) (*Credential, error) { return credentials.get(tx, id) }

// PutCredential stores c.
func (tx *Tx) PutCredential(c *Credential) error { return credentials.put(tx, c) }

// SourcesStand reports whether none of a credential's sources has ended.
func (tx *Tx) SourcesStand(c *Credential) (bool, error) {
	if len(c.Sources) == 0 {
		return true, nil
	}
	var standing int
	in, args := among(c.Sources)
	err := tx.get(&standing, `SELECT count(*) FROM credentials WHERE NOT ended AND id`+in, args...)
	return standing == len(c.Sources), err
}

// HeldBy is a column by which credentials can be found.
type HeldBy string

// Whom credentials can be found by.
const (
	ByPerson HeldBy = "person"
	ByAgent  HeldBy = "agent"
	ByClient HeldBy = "client"
)

// LiveCredentials returns the newest of one kind that a person, an agent or a client has.
func (tx *Tx) LiveCredentials(by HeldBy, name string, kind CredentialKind, limit int) ([]*Credential, error) {
	return credentials.where(tx, string(by)+` = ? AND NOT ended AND kind = ? AND expires > ? ORDER BY expires DESC, id LIMIT ?`, name, kind, tx.Now, limit)
}

// EndCredentials ends all of a person's, an agent's or a client's in one statement, since there may be very many.
func (tx *Tx) EndCredentials(by HeldBy, name string) error {
	return tx.exec(`UPDATE credentials SET ended = TRUE WHERE `+string(by)+` = ? AND NOT ended AND kind <> ? AND expires > ?`, name, RefreshToken, tx.Now)
}

// Act is the chain of agents, the one that acts first.
func (c *Credential) Act() []string {
	if c.Agent == "" {
		return []string{}
	}
	return append([]string{c.Agent}, c.Above...)
}

// Event returns an event about the credential. A hash stays out of it.
func (c *Credential) Event(eventType trail.Type, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Sub, event.Act, event.Delegation, event.ClientID = c.Person, c.Act(), c.Delegation, c.Client
	if c.Kind == Family || c.Kind == AccessToken {
		event.TokenID = c.ID
	}
	return event
}

// EndSignIns signs a person out of every browser, and of the CLI.
func (tx *Tx) EndSignIns(person string) error {
	return tx.exec(`UPDATE credentials SET ended = TRUE WHERE person = ? AND (kind = ? OR client = ?)`, person, Session, wire.CLIClient)
}

// EndRefreshTokens ends those of an attached client's consent that were issued by the given time.
func (tx *Tx) EndRefreshTokens(family *Credential, by time.Time) error {
	return tx.exec(`UPDATE credentials SET ended = TRUE WHERE person = ? AND kind = ? AND sources = ? AND NOT ended AND auth_time <= ?`,
		family.Person, RefreshToken, Words{family.ID}, by)
}
