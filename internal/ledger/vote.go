package ledger

import "time"

// A Vote is one person's answer to a request for approval.
type Vote struct {
	// ID is made of the approval and the person, who so has one vote at most.
	ID       string        `db:"id"`
	Approval string        `db:"approval"`
	Person   string        `db:"person"`
	Decision ApprovalState `db:"decision"`
	Comment  string        `db:"comment"`
	Via      string        `db:"via"`
	// Passkey says that it came with a verified proof, which the trail has.
	Passkey bool      `db:"passkey"`
	Created time.Time `db:"created"`
	// Void is set if the person lost the right to decide while the request was open.
	Void bool `db:"void"`
}

var votes = newTable[Vote]("vote")

// Votes returns the votes on an approval that are not void, oldest first.
func (tx *Tx) Votes(a *Approval) ([]*Vote, error) {
	cast, err := votes.where(tx, `approval = ? AND NOT void ORDER BY created, person`, a.ID)
	if err == nil && len(cast) == 0 && a.Approver != "" {
		// It was decided before votes were kept.
		cast = append(cast, &Vote{Approval: a.ID, Person: a.Approver, Decision: a.State, Created: a.Settled})
	}
	return cast, err
}
