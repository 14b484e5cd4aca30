package ledger

import "time"

type lease struct {
	ID      string    `db:"id"`
	Holder  string    `db:"holder"`
	Expires time.Time `db:"expires"`
}

var leases = newTable[lease]("lease")

// Lease gives the holder the first of some things that nobody has, or returns "". The
// transaction must keep out all others that lease them.
func (tx *Tx) Lease(things []string, holder string, until time.Time) (string, error) {
	for _, thing := range things {
		if taken, err := tx.exists(`leases WHERE id = ? AND expires > ?`, thing, tx.Now); err != nil {
			return "", err
		} else if !taken {
			return thing, leases.put(tx, &lease{thing, holder, until})
		}
	}
	return "", nil
}

// EndLease reports whether nobody else has had the thing meanwhile.
func (tx *Tx) EndLease(thing, holder string) (kept bool, err error) {
	var ended []string
	err = tx.list(&ended, `DELETE FROM leases WHERE id = ? AND holder = ? RETURNING id`, thing, holder)
	return len(ended) > 0, err
}
