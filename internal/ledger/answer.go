package ledger

import "github.com/behalf/behalf/internal/terms"

// An OwnQuestion is one that behalf puts to a person. The answer is kept under the request's
// id, and announced on Queue with About as the errand's task.
type OwnQuestion struct {
	Words terms.Words `json:"words"`
	Queue string      `json:"queue"`
	About string      `json:"about"`
}

// An Answer outlives the request whose id it has.
type Answer struct {
	ID      string        `db:"id"`
	Person  string        `db:"person"`
	State   ApprovalState `db:"state"`
	Comment string        `db:"comment"`
	Via     string        `db:"via"`
}

var answers = newTable[Answer]("answer")

// Answer returns the one to a request, or nil.
func (tx *Tx) Answer(request string) (*Answer, error) {
	answer, err := answers.get(tx, request)
	if IsNotFound(err) {
		return nil, nil
	}
	return answer, err
}

// PutAnswer keeps the verdict on one of behalf's own requests, and announces it.
func (tx *Tx) PutAnswer(r *Request, verdict Verdict) error {
	if err := answers.put(tx, &Answer{r.ID, verdict.Approver, verdict.State, storable(verdict.Comment), verdict.Via}); err != nil {
		return err
	}
	return tx.Send(r.Asked.V.Own.Queue, r.Asked.V.Own.About, r.ID)
}

// WithdrawRequest closes one that is still open.
func (tx *Tx) WithdrawRequest(id string) error {
	return tx.exec(`UPDATE requests SET state = ? WHERE id = ? AND state = ?`, Withdrawn, id, Pending)
}
