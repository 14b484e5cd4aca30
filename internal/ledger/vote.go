package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/trail"
)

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

// CommentLimit bounds what a person adds to any decision.
var CommentLimit = httpjson.Limit{Name: "the comment", Bytes: 4 << 10}

// Votes returns the votes on an approval that are not void, oldest first.
func (tx *Tx) Votes(a *Approval) ([]*Vote, error) {
	cast, err := votes.where(tx, `approval = ? AND NOT void ORDER BY created, person`, a.ID)
	if err == nil && len(cast) == 0 && a.Approver != "" {
		// It was decided before votes were kept.
		cast = append(cast, &Vote{Approval: a.ID, Person: a.Approver, Decision: a.State, Created: a.Settled})
	}
	return cast, err
}

// Tally returns the approval with the given id, and its Votes.
func (tx *Tx) Tally(id string) (*Approval, []*Vote, error) {
	a, err := tx.Approval(id)
	if err != nil {
		return nil, nil, err
	}
	cast, err := tx.Votes(a)
	return a, cast, err
}

// Approvers names those of the voters who approved.
func Approvers(cast []*Vote) (names []string) {
	for _, vote := range cast {
		if vote.Decision == Approved {
			names = append(names, vote.Person)
		}
	}
	return names
}

// Cast stores the vote of a person who has none, and closes the approval if it denies or completes the quorum.
func (tx *Tx) Cast(t *Task, a *Approval, c *Call, verdict Verdict) (closed bool, err error) {
	err = votes.put(tx, &Vote{
		ID: a.ID + "/" + verdict.Approver, Approval: a.ID, Person: verdict.Approver, Decision: verdict.State,
		Comment: storable(verdict.Comment), Via: verdict.Via, Passkey: verdict.Proof != nil, Created: tx.Now,
	})
	if err != nil {
		return false, err
	}
	// Where one is enough, the decision's event is the vote's.
	if a.Quorum > 1 {
		event, err := tx.verdictEvent(t, a, c, trail.ApprovalVoted, verdict)
		if err != nil {
			return false, err
		}
		tx.Record(event)
		if verdict.State == Approved && len(event.Approvers) < a.Quorum {
			tx.changed = append(tx.changed, treeKey(t.Tree()))
			return false, nil
		}
		verdict.Proof = nil
	}
	return true, tx.Close(t, a, verdict)
}

// Void takes back a vote on an open approval.
func (tx *Tx) Void(vote *Vote, why string) error {
	a, err := tx.Approval(vote.Approval)
	if err != nil {
		return err
	}
	t, c, err := tx.Subject(a)
	if err != nil {
		return err
	}
	vote.Void = true
	if err := votes.put(tx, vote); err != nil {
		return err
	}
	event, err := tx.verdictEvent(t, a, c, trail.VoteVoided, Verdict{Approver: vote.Person, Why: why})
	tx.Record(event)
	tx.changed = append(tx.changed, treeKey(t.Tree()))
	return err
}

// OpenVotesBy returns a person's votes on approvals that are still open.
func (tx *Tx) OpenVotesBy(person string) ([]*Vote, error) {
	return votes.where(tx, `person = ? AND NOT void AND approval IN (SELECT id FROM approvals WHERE state = ? AND expires > ?) ORDER BY created`,
		person, Pending, tx.Now)
}

// VoidVotesBy takes back the open votes of a person who can no longer be trusted with them.
func (tx *Tx) VoidVotesBy(person, why string) error {
	open, err := tx.OpenVotesBy(person)
	if err != nil {
		return err
	}
	for _, vote := range open {
		if err := tx.Void(vote, why); err != nil {
			return err
		}
	}
	return tx.QueueRecount()
}

// OpenQuorums returns the open approvals that need more than one person.
func (tx *Tx) OpenQuorums() ([]*Approval, error) {
	return approvals.where(tx, `state = ? AND expires > ? AND quorum > 1`, Pending, tx.Now)
}

// CheckAllKnowVotes refuses while a replica may be running that would take any one approval for enough.
func (tx *Tx) CheckAllKnowVotes() error { return tx.checkAllKnow(6) }
