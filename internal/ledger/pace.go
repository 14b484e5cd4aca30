package ledger

import "time"

// A Pace counts the requests that an agent has lately made for a person, and that were not approved.
type Pace struct {
	// Unapproved are open, or were denied, expired or withdrawn.
	Unapproved int
	// Refused were denied or expired, and Repeats are those of them that were for one call.
	Refused, Repeats int
}

// asker is the same for all tasks of one agent and person. No agent's name has a space.
func (t *Task) asker() string { return t.Agent + " " + t.Person }

// LockPace counts for the task's agent and person, and keeps their other tasks from asking
// meanwhile. Take the tree's lock first.
func (tx *Tx) LockPace(t *Task, c *Call, within time.Duration) (pace Pace, err error) {
	if err := tx.db.lockShared(tx, "asker/"+t.asker()); err != nil {
		return pace, err
	}
	since := tx.Now.Add(-within)
	err = tx.get(&pace, `SELECT count(*) AS refused, count(*) FILTER (WHERE task = ? AND (SELECT digest FROM calls WHERE id = approvals.call) = ?) AS repeats,
			count(*) + (SELECT count(*) FROM approvals WHERE asker = ? AND state = ?)
				+ (SELECT count(*) FROM approvals WHERE asker = ? AND state = ? AND settled > ?) AS unapproved
		FROM approvals WHERE asker = ? AND state IN (?, ?) AND settled > ?`,
		t.ID, c.Digest, t.asker(), Pending, t.asker(), Withdrawn, since, t.asker(), Denied, Expired, since)
	return pace, err
}
