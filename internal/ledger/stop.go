package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

// Everything is the target that stands for all agents, and the ban that keeps them stopped.
// No task's id begins with "agent:", and no agent's name has a star.
const Everything = "agent:*"

// EverythingOf is the target that stands for all that agents do for one person.
func EverythingOf(person string) string { return Everything + "/" + person }

// Stopped reports whether everything is stopped.
func (tx *Tx) Stopped() (bool, error) { return tx.Banned(Everything) }

// CheckNotStopped refuses new authority while everything is stopped.
func (tx *Tx) CheckNotStopped() error {
	stopped, err := tx.Stopped()
	if stopped {
		return refusal.New(refusal.Forbidden, "everything is stopped; an administrator can lift that in the console, or with `behalf reinstate --everything`")
	}
	return err
}

// AllKnowStops reports whether every replica that may be running heeds the ban on everything.
func (tx *Tx) AllKnowStops() (bool, error) {
	err := tx.checkAllKnow(6)
	if refusal.Is(err) {
		return false, nil
	}
	return err == nil, err
}

// RevokeAll revokes a person's delegations, or with no name everyone's, and ends the tokens
// that agents have for them. It takes two statements, however many there are. Of the
// delegations that are no longer in force, it takes those whose secret may still work.
func (tx *Tx) RevokeAll(person string, secretOutlasts time.Duration) error {
	condition, args := Reach{Person: person}.on("")
	err := tx.exec(`UPDATE delegations SET revoked = TRUE WHERE `+condition+` AND above = '' AND
		(`+inForce+` OR expires > ? AND id IN (SELECT delegation FROM holders))`, append(args, tx.Now, tx.Now.Add(-secretOutlasts))...)
	if err != nil {
		return err
	}
	return tx.exec(`UPDATE credentials SET ended = TRUE WHERE `+condition+` AND `+ofAgents, append(args, RefreshToken, tx.Now)...)
}

// UnredeemedRequests returns those that a person, or with no name anyone, may yet grant, or
// has granted to a client that has not come for its tokens.
func (tx *Tx) UnredeemedRequests(person string) ([]*Request, error) {
	return requests.where(tx, `? IN ('', person) AND expires > ? AND state IN (?, ?) AND family = ''`, person, tx.Now, Pending, Approved)
}

// BannedSubjects returns each "agent:NAME" and "person:NAME" that is revoked as a whole.
func (tx *Tx) BannedSubjects() (subjects []string, err error) {
	err = tx.list(&subjects, `SELECT id FROM bans WHERE id <> ? AND (id LIKE 'agent:%' OR id LIKE 'person:%') ORDER BY id`, Everything)
	return subjects, err
}
