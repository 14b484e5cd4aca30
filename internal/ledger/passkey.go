package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/trail"
)

// The credentials that are handed over as a link, and work once. Their Approver issued them.
const (
	PasskeyInvitation CredentialKind = "invitation"
	SignInLink        CredentialKind = "link"
)

// A Passkey is the public half of one of a person's. Bytes are in base64url.
type Passkey struct {
	ID     string `db:"id"`
	Person string `db:"person"`
	// Label is what the person calls it.
	Label      string `db:"label"`
	Credential string `db:"credential"`
	PublicKey  string `db:"public_key"`
	RPID       string `db:"rp_id"`
	UserHandle string `db:"user_handle"`
	Transports Words  `db:"transports"`
	InvitedBy  string `db:"invited_by"`
	// SignCount stays 0 with a passkey that does not count, as those that sync do not.
	SignCount int64     `db:"sign_count"`
	Created   time.Time `db:"created"`
	Used      time.Time `db:"used"`
}

var passkeys = newTable[Passkey]("passkey")

// Passkey returns the passkey with the given id.
func (tx *Tx) Passkey(id string) (*Passkey, error) { return passkeys.get(tx, id) }

// PasskeyOfCredential returns the passkey that WebAuthn knows by the given id.
func (tx *Tx) PasskeyOfCredential(id string) (*Passkey, error) {
	return passkeys.getBy(tx, "credential", id)
}

// Passkeys returns a person's, or with no name everyone's, the oldest first.
func (tx *Tx) Passkeys(person string) ([]*Passkey, error) {
	if person == "" {
		return passkeys.where(tx, `TRUE ORDER BY person, created, id`)
	}
	return passkeys.where(tx, `person = ? ORDER BY created, id`, person)
}

// AnyPasskey reports whether anyone has one for the given host name.
func (tx *Tx) AnyPasskey(rpID string) (bool, error) {
	return tx.exists(`passkeys WHERE rp_id = ?`, rpID)
}

// PutPasskey stores p.
func (tx *Tx) PutPasskey(p *Passkey) error { return passkeys.put(tx, p) }

// UsePasskey takes note of a signature, unless its count has not gone up. It is one
// statement, since decisions in different tasks share no lock.
func (tx *Tx) UsePasskey(p *Passkey, count int64) (rose bool, err error) {
	var changed []string
	err = tx.list(&changed, `UPDATE passkeys SET sign_count = ?, used = ? WHERE id = ? AND (sign_count < ? OR sign_count = 0) RETURNING id`,
		count, tx.Now, p.ID, count)
	return len(changed) > 0, err
}

// RemovePasskey deletes p, and records why.
func (tx *Tx) RemovePasskey(p *Passkey, actor trail.Actor, why string) error {
	event := p.Event(trail.PasskeyRemoved, tx.Now)
	event.Actor, event.Reason = actor, why
	tx.Record(event)
	return tx.exec(`DELETE FROM passkeys WHERE id = ?`, p.ID)
}

// DropPasskeys removes all of a person's.
func (tx *Tx) DropPasskeys(person string, actor trail.Actor, why string) error {
	all, err := passkeys.where(tx, `person = ? ORDER BY created, id`, person)
	for i := 0; err == nil && i < len(all); i++ {
		err = tx.RemovePasskey(all[i], actor, why)
	}
	return err
}

// EndLinks ends those of one kind that a person has not used.
func (tx *Tx) EndLinks(person string, kind CredentialKind) error {
	return tx.exec(`UPDATE credentials SET ended = TRUE WHERE person = ? AND kind = ? AND NOT ended`, person, kind)
}

// Public is what the trail keeps of the passkey, to check its signatures by.
func (p *Passkey) Public() trail.Passkey {
	return trail.Passkey{Credential: p.Credential, PublicKey: p.PublicKey, RPID: p.RPID, InvitedBy: p.InvitedBy}
}

// Event returns an event about the passkey.
func (p *Passkey) Event(eventType trail.Type, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Sub, event.Target, event.Text, event.Passkey = p.Person, p.ID, p.Label, new(p.Public())
	return event
}
