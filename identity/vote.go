package identity

import (
	"context"
	"slices"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

// Decide records a person's vote on the call with the given digest. If that closes the
// request, it queues the signal that wakes the task. Repeating a vote changes nothing.
func (s *Server) Decide(ctx context.Context, id, digest string, verdict ledger.Verdict) error {
	if verdict.State != ledger.Approved && verdict.State != ledger.Denied {
		return refusal.New(refusal.Invalid, `"decision" must be "approve" or "deny"`)
	}
	if err := ledger.CommentLimit.Check(len(verdict.Comment)); err != nil {
		return err
	}
	if oauth.IsRequest(id) {
		return s.oauth.DecideAsked(ctx, id, digest, verdict)
	}
	// The task's lock puts votes in a row, and keeps revocations out meanwhile.
	return s.ledger.UpdateApproval(ctx, id, func(tx *ledger.Tx, approval *ledger.Approval) error {
		if approval.State == ledger.Withdrawn {
			return refusal.New(refusal.Gone, "%s was withdrawn: its task has ended, or the authority to make or approve the call has", id)
		}
		task, call, err := s.CheckDecider(tx, approval, verdict.Approver)
		if err != nil {
			return err
		}
		if digest != call.Digest {
			return refusal.New(refusal.Conflict, "the digest is not that of the call which %s asks for", id)
		}
		if isNew, err := s.checkVote(tx, approval, verdict); !isNew {
			return err
		}
		return s.count(tx, approval, task, call, verdict)
	})
}

// checkVote refuses a vote that comes too late, contradicts an earlier one or lacks its passkey.
func (s *Server) checkVote(tx *ledger.Tx, approval *ledger.Approval, verdict ledger.Verdict) (isNew bool, err error) {
	votes, err := tx.Votes(approval)
	decided, voted := approval.State == ledger.Approved || approval.State == ledger.Denied, slices.Contains(ledger.Approvers(votes), verdict.Approver)
	switch {
	case err != nil:
		return false, err
	case decided && approval.State != verdict.State:
		return false, refusal.New(refusal.Conflict, "%s has already decided otherwise", approval.Approver)
	case !decided && !approval.OpenAt(tx.Now):
		return false, refusal.New(refusal.Gone, "%s has expired", approval.ID)
	case !decided && voted && verdict.State == ledger.Denied:
		return false, refusal.New(refusal.Conflict, "%s has already approved, and a person votes once", verdict.Approver)
	case approval.Passkey && verdict.State == ledger.Approved && len(verdict.Assertion) == 0:
		return false, refusal.New(refusal.Forbidden, "this call can be approved only with a passkey, at %s", s.ApprovalPage(approval.ID))
	}
	return !decided && !voted, nil
}

// ApprovalPage is the address at which a person reads and decides a request.
func (s *Server) ApprovalPage(id string) string { return s.oauth.Issuer + "/console/approvals/" + id }

// count stores a new vote, and closes the request on a denial or once the quorum is met.
func (s *Server) count(tx *ledger.Tx, approval *ledger.Approval, task *ledger.Task, call *ledger.Call, verdict ledger.Verdict) (err error) {
	if verdict.Proof, err = s.prove(tx, approval, call, verdict); err != nil {
		return err
	}
	p, err := s.panelOf(tx, approval, task, call)
	if err != nil {
		return err
	}
	if err := p.voidLapsed(approval); err != nil {
		return err
	}
	if closed, err := tx.Cast(task, approval, call, verdict); closed || err != nil {
		return err
	}
	return p.withdrawIfShort(task, approval, "")
}

// voidLapsed takes back the votes of those who have left the panel.
func (p panel) voidLapsed(approval *ledger.Approval) error {
	votes, err := p.tx.Votes(approval)
	if err != nil {
		return err
	}
	return each(votes, func(vote *ledger.Vote) error {
		_, err := p.member(vote.Person)
		if refusal.Final(err) {
			return p.tx.Void(vote, err.Error())
		}
		return err
	})
}

// withdrawIfShort closes a request that too few people are left to approve.
func (p panel) withdrawIfShort(task *ledger.Task, approval *ledger.Approval, via string) error {
	err := p.checkQuorate()
	if refusal.Final(err) {
		return p.tx.Close(task, approval, ledger.Verdict{State: ledger.Withdrawn, Via: via, Why: err.Error()})
	}
	return err
}

// recount brings an open request up to date with people's rights. via is the door through
// which they changed, if that is known.
func (s *Server) recount(tx *ledger.Tx, approval *ledger.Approval, via string) error {
	if !approval.OpenAt(tx.Now) {
		return nil
	}
	task, call, err := tx.Subject(approval)
	if err != nil {
		return err
	}
	p, err := s.panelOf(tx, approval, task, call)
	if err != nil {
		return err
	}
	if err := p.voidLapsed(approval); err != nil {
		return err
	}
	return p.withdrawIfShort(task, approval, via)
}
