package identity

import (
	"encoding/json"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

// CheckApproved refuses to dispatch a call that lacks the approval which it asked for, or which a
// decision asks for now. Policy and rights may have changed since that was given, so what counts
// is whether the same people could give it now.
func (s *Server) CheckApproved(tx *ledger.Tx, call *ledger.Call, decision policy.Decision) error {
	if call.Approval == "" && decision.Approval != nil {
		return refusal.New(refusal.Forbidden, "the tool now needs approval; call it again")
	} else if call.Approval == "" {
		return nil
	}
	approval, votes, err := tx.Tally(call.Approval)
	if err != nil {
		return err
	}
	if approval.State != ledger.Approved {
		return refusal.New(refusal.Forbidden, "%s is not approved", approval.ID)
	}
	task, err := tx.Task(call.Task)
	if err != nil {
		return err
	}
	rules := []config.Approval{approval.Rule()}
	if decision.Approval != nil {
		rules = append(rules, *decision.Approval)
	}
	err = each(rules, func(rule config.Approval) error { return s.panelFor(tx, task, rule).checkMet(approval, votes) })
	if refusal.Final(err) {
		return refusal.New(refusal.Forbidden, "its approval no longer holds, since %v; call it again", err)
	}
	return err
}

// QuestionAtDispatch is Question for a call that is about to go out, with all who approved it.
func (s *Server) QuestionAtDispatch(tx *ledger.Tx, task *ledger.Task, call *ledger.Call, arguments json.RawMessage) (policy.Input, error) {
	if call.Approval == "" {
		return s.Question(tx, task, call.Tool, arguments, "")
	}
	approval, votes, err := tx.Tally(call.Approval)
	if err != nil {
		return policy.Input{}, err
	}
	question, err := s.Question(tx, task, call.Tool, arguments, approval.Approver)
	if err != nil || question.Approver == nil {
		return question, err
	}
	err = each(votes, func(vote *ledger.Vote) error {
		if vote.Person == approval.Approver {
			return nil
		}
		other, err := s.people.Person(tx, vote.Person)
		question.OtherApprovers = append(question.OtherApprovers, &other.Person)
		return err
	})
	return question, err
}

// checkMet refuses the votes that approved a request, unless they meet the panel's rule.
// Whether they can lend a scope is left to policy.
func (p panel) checkMet(approval *ledger.Approval, votes []*ledger.Vote) error {
	if len(votes) < p.rule.Needed() {
		return refusal.New(refusal.Forbidden, "%s", p.needs())
	}
	return each(votes, func(vote *ledger.Vote) error {
		if p.rule.Passkey && !vote.Passkey {
			return refusal.New(refusal.Forbidden, "it needs a passkey, and %s approved without one", vote.Person)
		}
		p.early = vote.Created.Before(approval.Created.Add(p.rule.Escalate.After))
		_, err := p.member(vote.Person)
		return err
	})
}
