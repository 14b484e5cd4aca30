package ledger

import (
	"slices"
	"time"
)

// HoldKind says why an agent is held, and is then also its state.
type HoldKind string

// The kinds of hold.
const (
	Paused         HoldKind = "paused"
	Uncertified    HoldKind = "uncertified"
	Decommissioned HoldKind = "decommissioned"
)

// A Hold keeps an agent, and all under it, from acting. Its tasks wait until that is lifted.
type Hold struct {
	ID      string    `db:"id"`
	Agent   string    `db:"agent"`
	Kind    HoldKind  `db:"kind"`
	Reason  string    `db:"reason"`
	Created time.Time `db:"created"`
}

var holds = newTable[Hold]("hold")

// Holds returns those on any of the agents, of which there must be some.
func (tx *Tx) Holds(agents ...string) ([]*Hold, error) {
	in, args := among(agents)
	return holds.where(tx, `agent`+in+` ORDER BY kind`, args...)
}

// HoldOf returns an agent's hold of one kind, or nil.
func (tx *Tx) HoldOf(agent string, kind HoldKind) (*Hold, error) {
	found, err := holds.where(tx, `agent = ? AND kind = ?`, agent, kind)
	return append(found, nil)[0], err
}

// WaitsForAgent reports whether a hold keeps a task's calls from going out.
func (tx *Tx) WaitsForAgent(t *Task) (bool, error) {
	held, _, err := tx.heldUntil(t)
	return held != nil, err
}

// PutHold stores one in the place of any of its kind.
func (tx *Tx) PutHold(agent string, kind HoldKind, reason string) error {
	return holds.put(tx, &Hold{agent + " " + string(kind), agent, kind, storable(reason), tx.Now})
}

// DeleteHold reports whether there was one.
func (tx *Tx) DeleteHold(agent string, kind HoldKind) (bool, error) {
	var deleted []string
	err := tx.list(&deleted, `DELETE FROM holds WHERE agent = ? AND kind = ? RETURNING id`, agent, kind)
	return len(deleted) > 0, err
}

// LiveTasksThrough returns those of an agent's, and all under them.
func (tx *Tx) LiveTasksThrough(agent string) ([]*Task, error) {
	live, err := tx.AllLiveTasks()
	return slices.DeleteFunc(live, func(t *Task) bool { return !slices.Contains(t.Act(), agent) }), err
}

// heldUntil returns a hold that a task waits for, if any. It waits no longer than its delegation lasts.
func (tx *Tx) heldUntil(t *Task) (*Hold, time.Time, error) {
	held, err := tx.Holds(t.Act()...)
	if len(held) == 0 {
		return nil, time.Time{}, err
	}
	delegation, err := tx.Delegation(t.Delegation)
	if err != nil || !tx.Now.Before(delegation.Expires) {
		return nil, time.Time{}, err
	}
	return held[0], delegation.Expires, nil
}

// CheckAllKnowReleases refuses while a replica may be running that would overlook releases and holds.
func (tx *Tx) CheckAllKnowReleases() error { return tx.checkAllKnow(8) }
