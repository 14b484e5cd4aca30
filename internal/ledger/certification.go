package ledger

import (
	"cmp"
	"time"

	"github.com/behalf/behalf/internal/trail"
)

// CertificationQueue holds the agents whose owners have answered.
const CertificationQueue = "certification"

// A Cause is a reason for a certification, which has at most one of each kind.
type Cause struct {
	Kind string `json:"kind"`
	Text string `json:"text"`
}

// A Certification is one time that an agent's owner is asked to vouch for its scopes.
type Certification struct {
	ID    string `db:"id"`
	Agent string `db:"agent"`
	// Number counts the agent's, from 1.
	Number int           `db:"number"`
	State  ApprovalState `db:"state"`
	Causes JSON[[]Cause] `db:"causes"`
	Opened time.Time     `db:"opened"`
	Due    time.Time     `db:"due"`

	// Owner, Scopes and Unused are as they were shown. Owner is empty if the fallback group decides.
	Owner  string `db:"owner"`
	Scopes Words  `db:"scopes"`
	Unused Words  `db:"unused"`
	// Asked is a digest of the question, and Requests has the request that puts it to each person.
	Asked    string                  `db:"asked"`
	Requests JSON[map[string]string] `db:"requests"`

	Closed    time.Time `db:"closed"`
	DecidedBy string    `db:"decided_by"`
	Comment   string    `db:"comment"`
	Kept      Words     `db:"kept"`
	// AnswersUntil is the time up to which it answers for the agent's anomalies.
	AnswersUntil time.Time `db:"answers_until"`
}

// Event returns an event about the certification.
func (c *Certification) Event(eventType trail.Type, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Act, event.Target, event.Approval = []string{c.Agent}, "agent:"+c.Agent, c.ID
	return event
}

var certifications = newTable[Certification]("certification")

// LastCertification returns an agent's newest in any of some states, or nil.
func (tx *Tx) LastCertification(agent string, states ...ApprovalState) (*Certification, error) {
	var names []string
	for _, state := range states {
		names = append(names, string(state))
	}
	in, args := among(names)
	found, err := certifications.where(tx, `state`+in+` AND agent = ? ORDER BY number DESC LIMIT 1`, append(args, agent)...)
	return append(found, nil)[0], err
}

// PutCertification stores c, and numbers a new one, in a transaction from [Ledger.Update].
func (tx *Tx) PutCertification(c *Certification) error {
	if c.Number == 0 {
		if err := tx.get(&c.Number, `SELECT coalesce(max(number), 0) + 1 FROM certifications WHERE agent = ?`, c.Agent); err != nil {
			return err
		}
	}
	c.Comment = storable(c.Comment)
	return certifications.put(tx, c)
}

type expiryStep struct {
	ID string `db:"id"`
}

var expirySteps = newTable[expiryStep]("expiry_step")

// ExpiryStepDone reports whether NoteExpiryStep has been called with the key.
func (tx *Tx) ExpiryStepDone(key string) (bool, error) {
	return tx.exists(`expiry_steps WHERE id = ?`, key)
}

// NoteExpiryStep keeps a step from being taken again.
func (tx *Tx) NoteExpiryStep(key string) error { return expirySteps.put(tx, &expiryStep{key}) }

func copyCertification(from, to *Tx) error {
	return cmp.Or(certifications.copy(from, to), scopeUses.copy(from, to), useHeads.copy(from, to), expirySteps.copy(from, to))
}
