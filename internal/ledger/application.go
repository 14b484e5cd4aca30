package ledger

import (
	"encoding/json"
	"time"

	"github.com/behalf/behalf/internal/config"
)

// An Application is an OAuth client that runs outside behalf.
type Application struct {
	ID        string                 `db:"id"`
	Metadata  JSON[Metadata]         `db:"metadata"`
	Allowance JSON[config.Allowance] `db:"allowance"`
	// Secret is a hash. The one before it works until FormerUntil.
	Secret       string    `db:"secret"`
	FormerSecret string    `db:"former_secret"`
	FormerUntil  time.Time `db:"former_until"`
	// Manager is the hash of its registration access token, if it registered itself.
	Manager string `db:"manager"`
	// Sponsor let it in: an administrator, or the SPIFFE ID of a workload.
	Sponsor string    `db:"sponsor"`
	Created time.Time `db:"created"`
}

// Metadata is what a client says of itself (RFC 7591).
type Metadata struct {
	Name          string          `json:"client_name,omitempty"`
	RedirectURIs  []string        `json:"redirect_uris,omitempty"`
	GrantTypes    []string        `json:"grant_types"`
	ResponseTypes []string        `json:"response_types"`
	AuthMethod    string          `json:"token_endpoint_auth_method"`
	Scope         string          `json:"scope,omitempty"`
	JWKS          json.RawMessage `json:"jwks,omitempty"`
	RequirePushed bool            `json:"require_pushed_authorization_requests,omitempty"`
	RequireDPoP   bool            `json:"dpop_bound_access_tokens,omitempty"`
	DeliveryMode  string          `json:"backchannel_token_delivery_mode,omitempty"`
	PingURL       string          `json:"backchannel_client_notification_endpoint,omitempty"`
}

var applications = newTable[Application]("application")

// Application returns the application with the given client id.
func (tx *Tx) Application(id string) (*Application, error) { return applications.get(tx, id) }

// Applications returns all of them, oldest first.
func (tx *Tx) Applications() ([]*Application, error) {
	return applications.where(tx, `TRUE ORDER BY created, id`)
}

// CountApplications says how many a sponsor has let in.
func (tx *Tx) CountApplications(sponsor string) (count int, err error) {
	err = tx.get(&count, `SELECT count(*) FROM applications WHERE sponsor = ?`, sponsor)
	return count, err
}

// PutApplication stores a.
func (tx *Tx) PutApplication(a *Application) error { return applications.put(tx, a) }

// DeleteApplication removes an application and its open requests.
func (tx *Tx) DeleteApplication(id string) error {
	if err := tx.exec(`DELETE FROM requests WHERE client = ?`, id); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM applications WHERE id = ?`, id)
}

// An Invitation is a registration token.
type Invitation struct {
	// ID is the token's hash.
	ID        string                 `db:"id"`
	Allowance JSON[config.Allowance] `db:"allowance"`
	Sponsor   string                 `db:"sponsor"`
	// Uses is how many more clients it can register.
	Uses    int       `db:"uses"`
	Expires time.Time `db:"expires"`
}

var invitations = newTable[Invitation]("invitation")

// Invitation returns the invitation whose token has the given hash.
func (tx *Tx) Invitation(hash string) (*Invitation, error) { return invitations.get(tx, hash) }

// PutInvitation stores i.
func (tx *Tx) PutInvitation(i *Invitation) error { return invitations.put(tx, i) }

// DropInvitations voids those that a sponsor made.
func (tx *Tx) DropInvitations(sponsor string) error {
	return tx.exec(`DELETE FROM invitations WHERE sponsor = ?`, sponsor)
}

// OldestApplications returns the first that a sponsor got, of those that are left.
func (tx *Tx) OldestApplications(sponsor string, limit int) ([]*Application, error) {
	return applications.where(tx, `sponsor = ? ORDER BY created, id LIMIT ?`, sponsor, limit)
}

// IdleApplications returns the oldest of a sponsor's that have no consent, and ask for none.
func (tx *Tx) IdleApplications(sponsor string, limit int) ([]*Application, error) {
	return applications.where(tx, `sponsor = ? AND id NOT IN (SELECT client FROM requests WHERE expires > ?)
		AND NOT EXISTS (SELECT 1 FROM credentials WHERE client = applications.id AND kind = ? AND NOT ended AND expires > ?)
		ORDER BY created, id LIMIT ?`, sponsor, tx.Now, Family, tx.Now, limit)
}
