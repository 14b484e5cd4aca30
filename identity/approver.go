package identity

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

// approver returns the named person if they may approve the tool's calls, or with
// no name the best one to ask: one who can lend the scope, if there is any.
func (s *Server) approver(tx *ledger.Tx, delegator string, tool config.Tool, name string) (*policy.Person, error) {
	candidates, err := s.candidates(tx, delegator, *tool.Approval, name)
	if err != nil {
		return nil, err
	}
	// A group may be large, so it is not searched one by one for what nobody has.
	lenders := candidates
	if len(candidates) > 1 {
		if lenders, err = s.people.MayHold(tx, candidates, tool.Scope); err != nil {
			return nil, err
		}
	}
	var best *policy.Person
	err = s.eachApprover(tx, lenders, *tool.Approval, func(person directory.Person) bool {
		best = &person.Person
		return !slices.Contains(person.Scopes, tool.Scope)
	})
	if err == nil && best == nil && len(lenders) < len(candidates) {
		err = s.eachApprover(tx, candidates, *tool.Approval, func(person directory.Person) bool {
			best = &person.Person
			return false
		})
	}
	switch {
	case err != nil || best != nil:
		return best, err
	case name != "":
		return nil, refusal.New(refusal.Forbidden, "this call is not for %.140s to decide: %s", name, whoDecides(delegator, tool))
	default:
		return nil, refusal.New(refusal.Forbidden, "nobody can approve this call: %s", whoDecides(delegator, tool))
	}
}

// Deciders names the people who can decide an open approval now and have not voted, up to limit.
func (s *Server) Deciders(tx *ledger.Tx, approval *ledger.Approval, limit int) (names []string, err error) {
	task, call, err := tx.Subject(approval)
	if err != nil {
		return nil, err
	}
	candidates, err := s.candidates(tx, task.Person, config.Approval{Group: approval.Group, Self: approval.Group == ""}, "")
	for _, name := range candidates {
		if err := s.checkDecidable(tx, approval, task, call, name); err == nil && len(names) < limit {
			names = append(names, name)
		} else if err != nil && !refusal.Final(err) {
			return nil, err
		}
	}
	return names, err
}

// candidates returns whom a rule may let decide, or of those only the one who is named.
func (s *Server) candidates(tx *ledger.Tx, delegator string, rule config.Approval, name string) (names []string, err error) {
	if names = []string{cmp.Or(name, delegator)}; !rule.Self && name == "" {
		names, err = s.people.Candidates(tx, policy.Groups(rule)[0])
	}
	return slices.DeleteFunc(names, func(name string) bool { return rule.Self != (name == delegator) }), err
}

// eachApprover visits the candidates who can decide now, until visit returns false.
func (s *Server) eachApprover(tx *ledger.Tx, candidates []string, rule config.Approval, visit func(directory.Person) bool) error {
	for _, candidate := range candidates {
		person, err := s.people.InStanding(tx, candidate)
		if refusal.Final(err) {
			continue
		} else if err != nil {
			return err
		}
		if policy.Meets(person.Person, rule) && !visit(person) {
			break
		}
	}
	return nil
}

func whoDecides(delegator string, tool config.Tool) string {
	if tool.Approval.Self {
		return "it needs " + delegator
	}
	return fmt.Sprintf("it needs a member of %s other than %s, who delegated", tool.Approval.Group, delegator)
}
