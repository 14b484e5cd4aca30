package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/terms"
)

// PingQueue holds the CIBA requests whose clients are to hear of a decision.
const PingQueue = "ping"

// A Request is a client's wish for a person's consent, from the asking to the redemption.
type Request struct {
	ID string `db:"id"`
	// Grant is the type of grant that redeems it.
	Grant  string      `db:"grant_type"`
	Client string      `db:"client"`
	Asked  JSON[Asked] `db:"asked"`
	// Secret is the hash of its code, device code or auth_req_id.
	Secret   string `db:"secret"`
	UserCode string `db:"user_code"`
	// Person is who must decide, if that is known, and afterwards who did.
	Person   string        `db:"person"`
	State    ApprovalState `db:"state"`
	AuthTime time.Time     `db:"auth_time"`
	// Offer is the digest of what the person agreed to.
	Offer string `db:"offer"`
	// Family is set by the redemption.
	Family  string    `db:"family"`
	Created time.Time `db:"created"`
	Expires time.Time `db:"expires"`
	// Polled is when the client last asked, and Pause how many seconds it must leave between.
	Polled time.Time `db:"polled"`
	Pause  int       `db:"pause"`
	// Ping is what the client wants back with the news, sealed.
	Ping []byte `db:"ping"`
}

// Asked is what a request asks for.
type Asked struct {
	Scopes   []string      `json:"scopes,omitempty"`
	Resource string        `json:"resource,omitempty"`
	Detail   *terms.Detail `json:"detail,omitempty"`
	Message  string        `json:"message,omitempty"`
	// Own is set if behalf itself asks.
	Own *OwnQuestion `json:"own,omitempty"`
	// Address is where the request came from.
	Address string `json:"address,omitempty"`

	Pushed      bool   `json:"pushed,omitempty"`
	RedirectURI string `json:"redirect_uri,omitempty"`
	// Implied means that the client left the redirect URI to its registration.
	Implied    bool   `json:"implied,omitempty"`
	State      string `json:"state,omitempty"`
	Nonce      string `json:"nonce,omitempty"`
	Challenge  string `json:"challenge,omitempty"`
	Thumbprint string `json:"thumbprint,omitempty"`
	// Silent forbids any page, and SignedInAfter any older sign-in.
	Silent        bool      `json:"silent,omitempty"`
	SignedInAfter time.Time `json:"signed_in_after,omitzero"`
}

var requests = newTable[Request]("request")

// Request returns the request with the given id.
func (tx *Tx) Request(id string) (*Request, error) { return requests.get(tx, id) }

// RequestOfSecret returns the request whose secret has the given hash.
func (tx *Tx) RequestOfSecret(hash string) (*Request, error) {
	return requests.getBy(tx, "secret", hash)
}

// RequestOfUserCode returns the request with the given user code.
func (tx *Tx) RequestOfUserCode(code string) (*Request, error) {
	return requests.getBy(tx, "user_code", code)
}

// OpenRequests returns those that wait for a person, or with no name for anyone who is known.
func (tx *Tx) OpenRequests(person string) ([]*Request, error) {
	if person == "" {
		return requests.where(tx, `person <> '' AND state = ? AND expires > ? ORDER BY created`, Pending, tx.Now)
	}
	return requests.where(tx, `person = ? AND state = ? AND expires > ? ORDER BY created`, person, Pending, tx.Now)
}

// PutRequest stores r.
func (tx *Tx) PutRequest(r *Request) error { return requests.put(tx, r) }

// NotePoll stores only when the client asked, since a decision may be on its way in.
func (tx *Tx) NotePoll(r *Request) error {
	return tx.exec(`UPDATE requests SET polled = ?, pause = ? WHERE id = ?`, tx.Now, r.Pause, r.ID)
}

// WithdrawRequests voids all that a person was asked, or has agreed to.
func (tx *Tx) WithdrawRequests(person string) error {
	return tx.exec(`UPDATE requests SET state = ? WHERE person = ? AND family = ''`, Withdrawn, person)
}

// WithdrawRequestsFor voids what people have agreed to give an agent, and it has not collected.
func (tx *Tx) WithdrawRequestsFor(agent string) error {
	granted, err := requests.where(tx, `expires > ? AND state = ? AND family = ''`, tx.Now, Approved)
	for _, r := range granted {
		concerned := r.Client == agent || r.Asked.V.Detail != nil && r.Asked.V.Detail.Agent == agent
		if client, err := tx.Application(r.Client); err == nil {
			concerned = concerned || client.Allowance.V.Agent == agent
		} else if !IsNotFound(err) {
			return err
		}
		if r.State = Withdrawn; concerned {
			if err := tx.PutRequest(r); err != nil {
				return err
			}
		}
	}
	return err
}
