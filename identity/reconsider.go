package identity

import (
	"slices"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// reconsider follows a person's loss of a group. Each call and each decision checks their
// rights anyway; this ends what would otherwise sit and wait.
func (s *Server) reconsider(tx *ledger.Tx, actor trail.Actor, person string) error {
	if err := s.reconsiderVotes(tx, actor, person); err != nil {
		return err
	}
	delegations, err := tx.DelegationsBy(person)
	if err != nil {
		return err
	}
	if delegations = slices.DeleteFunc(delegations, func(d *ledger.Delegation) bool { return !tx.Now.Before(d.Expires) }); len(delegations) == 0 {
		return nil
	}
	for _, delegation := range delegations {
		_, err := s.checkChain(tx, person, delegation)
		if refusal.Final(err) {
			err = onOwnAuthority(tx, actor, delegation.ID, err.Error()).delegation(delegation)
		}
		if err != nil {
			return err
		}
	}
	open, err := tx.OpenApprovalsFor(person)
	if err != nil {
		return err
	}
	return each(open, func(approval *ledger.Approval) error { return s.recount(tx, approval, actor.Via) })
}

// reconsiderVotes takes back those of a person's open votes that they could no longer cast.
func (s *Server) reconsiderVotes(tx *ledger.Tx, actor trail.Actor, person string) error {
	votes, err := tx.OpenVotesBy(person)
	if err != nil {
		return err
	}
	err = each(votes, func(vote *ledger.Vote) error {
		return byID(vote.Approval, tx.Approval, func(approval *ledger.Approval) error { return s.recount(tx, approval, actor.Via) })
	})
	if err != nil {
		return err
	}
	return tx.QueueRecount()
}
