package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// A Delegation is a person's durable grant to an agent, or the part of one that a child gets.
type Delegation struct {
	ID     string `db:"id"`
	Person string `db:"person"`
	Agent  string `db:"agent"`
	// Above lists the agents that handed it down, the nearest first.
	Above   Words              `db:"above"`
	Scopes  Words              `db:"scopes"`
	Bounds  JSON[terms.Bounds] `db:"bounds"`
	Expires time.Time          `db:"expires"`
	// Tasks is how many tasks may start under it, and Used how many have.
	Tasks   int  `db:"tasks"`
	Used    int  `db:"used"`
	Revoked bool `db:"revoked"`
	// Versions are those of the task for which it was loaded, if any. They are not stored.
	Versions []string
}

var delegations = newTable[Delegation]("delegation")

// Delegation returns the delegation with the given id.
func (tx *Tx) Delegation(id string) (*Delegation, error) { return delegations.get(tx, id) }

// LockDelegation is Delegation for a task's transaction that is going to change it.
func (tx *Tx) LockDelegation(id string) (*Delegation, error) {
	if err := tx.db.lockShared(tx, id); err != nil {
		return nil, err
	}
	return tx.Delegation(id)
}

// PutDelegation stores d.
func (tx *Tx) PutDelegation(d *Delegation) error { return delegations.put(tx, d) }

// DelegationsBy returns the delegations that a person made, and that are not revoked.
func (tx *Tx) DelegationsBy(person string) ([]*Delegation, error) {
	return delegations.where(tx, `person = ? AND NOT revoked AND above = ''`, person)
}

// DelegationsTo returns the delegations to an agent that are not revoked, but for those of
// children that have ended.
func (tx *Tx) DelegationsTo(agent string) ([]*Delegation, error) {
	return delegations.where(tx, `agent = ? AND NOT revoked AND
		(above = '' OR EXISTS (SELECT 1 FROM tasks WHERE delegation = delegations.id AND outcome = ''))`, agent)
}

// Act is the chain of agents, the one that holds the delegation first.
func (d *Delegation) Act() []string { return append([]string{d.Agent}, d.Above...) }

// Event returns an event about the delegation.
func (d *Delegation) Event(eventType trail.Type, now time.Time) trail.Event {
	event := trail.New(eventType, now)
	event.Sub, event.Act, event.Delegation = d.Person, d.Act(), d.ID
	return event
}

type ban struct {
	ID string `db:"id"`
}

var bans = newTable[ban]("ban")

// Banned reports whether "person:NAME" or "agent:NAME" is revoked as a whole.
func (tx *Tx) Banned(subject string) (bool, error) { return tx.exists(`bans WHERE id = ?`, subject) }

// Ban revokes a subject until Unban.
func (tx *Tx) Ban(subject string) error { return bans.put(tx, &ban{ID: subject}) }

// Unban lifts a ban.
func (tx *Tx) Unban(subject string) error { return tx.exec(`DELETE FROM bans WHERE id = ?`, subject) }

// Terms are the delegation as an authorization detail, seen from a moment.
func (d *Delegation) Terms(now time.Time) *terms.Detail {
	return &terms.Detail{Type: terms.DelegationType, Delegation: terms.Delegation{
		ID: d.ID, Agent: d.Agent, Scopes: d.Scopes, Bounds: d.Bounds.V, Seconds: d.Expires.Sub(now).Seconds(), Tasks: d.Tasks,
	}}
}

// Delegate stores a person's new delegation, and records it.
func (tx *Tx) Delegate(d *Delegation, actor trail.Actor) error {
	event := d.Event(trail.Delegated, tx.Now)
	if event.Actor, event.Scopes, event.Expires = actor, d.Scopes, d.Expires; !d.Bounds.V.None() {
		event.Details = d.Terms(tx.Now).List()
	}
	tx.Record(event)
	return tx.PutDelegation(d)
}
