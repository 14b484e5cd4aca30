package identity

import (
	"context"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/trail"
)

// chase delivers an errand of ledger.ChaseQueue, which comes round for each reminder, for the
// escalation and for the expiry. The approval says what is due, so a repeat does nothing twice.
func (s *Server) chase(ctx context.Context, errand ledger.Errand) error {
	if errand.Task == ledger.NoTask {
		return s.recountQuorums(ctx)
	}
	var again error
	err := s.ledger.UpdateApproval(ctx, errand.Approval, func(tx *ledger.Tx, approval *ledger.Approval) error {
		if approval.State != ledger.Pending {
			return nil
		}
		err := s.chaseOnce(tx, approval)
		if approval.State == ledger.Pending {
			again = ledger.Later(approval.NextChase().Sub(tx.Now))
		}
		return err
	})
	if err != nil {
		return err
	}
	return again
}

func (s *Server) chaseOnce(tx *ledger.Tx, approval *ledger.Approval) error {
	task, call, err := tx.Subject(approval)
	switch {
	case err != nil || tx.Now.Before(approval.NextChase()):
		return err
	case !approval.OpenAt(tx.Now):
		return tx.Close(task, approval, ledger.Verdict{State: ledger.Expired})
	}
	occasion, event := ledger.Reminder, approval.Event(task, call, trail.ApprovalReminded, tx.Now)
	if approval.EscalatedAt(tx.Now) && !approval.EscalatedAt(approval.Chased) {
		occasion, event.Type, event.Groups = ledger.Escalated, trail.ApprovalEscalated, policy.Groups(approval.EscalateTo)
		p, err := s.panelOf(tx, approval, task, call)
		if err != nil {
			return err
		}
		if err := s.queuePrompts(p, approval); err != nil {
			return err
		}
	} else {
		approval.Reminders++
	}
	approval.Chased, event.Expires = tx.Now, approval.Expires
	tx.Record(event)
	if err := tx.PutApproval(approval); err != nil {
		return err
	}
	return s.announce(tx, task, approval, occasion)
}

// recountQuorums follows somebody's loss of rights, which may leave a quorum out of reach.
func (s *Server) recountQuorums(ctx context.Context) error {
	var short []string
	err := s.ledger.View(ctx, func(tx *ledger.Tx) error {
		open, err := tx.OpenQuorums()
		if err != nil {
			return err
		}
		// A swarm's requests share a few panels, whose groups may be large.
		quorate := map[panel]bool{}
		return each(open, func(approval *ledger.Approval) error {
			task, call, err := tx.Subject(approval)
			if err != nil {
				return err
			}
			p, err := s.panelOf(tx, approval, task, call)
			if err != nil {
				return err
			}
			if _, known := quorate[p]; !known {
				quorate[p] = p.checkQuorate() == nil
			}
			if !quorate[p] {
				short = append(short, approval.ID)
			}
			return nil
		})
	})
	if err != nil {
		return err
	}
	return each(short, func(id string) error {
		return s.ledger.UpdateApproval(ctx, id, func(tx *ledger.Tx, approval *ledger.Approval) error { return s.recount(tx, approval, "") })
	})
}
