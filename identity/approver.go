package identity

import (
	"fmt"
	"slices"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// A panel is the people who may decide one call, by their rights as they are now.
type panel struct {
	people    *directory.Directory
	tx        *ledger.Tx
	delegator string
	rule      config.Approval
	// early leaves out the group to which the rule escalates.
	early bool
	// lent is the scope that each of them must hold because the delegation lacks it, or empty.
	lent string
}

func (s *Server) panelFor(tx *ledger.Tx, task *ledger.Task, rule config.Approval) panel {
	return panel{people: s.people, tx: tx, delegator: task.Person, rule: rule}
}

// panelOf goes by the rule that a request was opened with, whatever the settings say now.
func (s *Server) panelOf(tx *ledger.Tx, approval *ledger.Approval, task *ledger.Task, call *ledger.Call) (panel, error) {
	p := s.panelFor(tx, task, approval.Rule())
	p.early = !approval.EscalatedAt(tx.Now)
	_, _, tool, _ := s.config.Tool(call.Tool)
	lacks, err := s.Lacks(tx, task, tool.Scope)
	if lacks {
		p.lent = tool.Scope
	}
	return p, err
}

// groups returns those whose members may decide. Each may be several in one, as policy joins them.
func (p panel) groups() []string {
	groups := []string{p.rule.Group}
	if !p.early {
		groups = append(groups, p.rule.Escalate.Group)
	}
	return slices.DeleteFunc(groups, func(group string) bool { return group == "" })
}

// member refuses anyone who is not on the panel.
func (p panel) member(name string) (directory.Person, error) {
	person, err := p.people.InStanding(p.tx, name)
	if err != nil && !refusal.Final(err) {
		return person, err
	}
	named := p.rule.Self
	if name != p.delegator {
		named = slices.ContainsFunc(p.groups(), func(group string) bool { return policy.Within(person.Groups, group) })
	}
	switch {
	case err != nil || !named:
		return person, refusal.New(refusal.Forbidden, "this call is not for %.140s to decide: %s", name, p.needs())
	case p.lent != "" && !slices.Contains(person.Scopes, p.lent):
		return person, refusal.New(refusal.Forbidden, "this call needs an approver who can lend the scope %q, which %s lacks", p.lent, name)
	}
	return person, nil
}

// members returns up to limit of them, but for those who are named.
func (p panel) members(limit int, except ...string) (found []directory.Person, err error) {
	candidates, err := p.candidates()
	for _, name := range candidates {
		if len(found) >= limit {
			break
		}
		if slices.Contains(except, name) {
			continue
		}
		if person, err := p.member(name); err == nil {
			found = append(found, person)
		} else if !refusal.Final(err) {
			return nil, err
		}
	}
	return found, err
}

// candidates returns everyone who may be a member, those of the rule's own group first.
func (p panel) candidates() (names []string, err error) {
	if p.rule.Self {
		names = append(names, p.delegator)
	}
	listed := map[string]bool{p.delegator: true}
	for _, group := range p.groups() {
		members, err := p.people.Candidates(p.tx, policy.Groups(group)[0])
		if err != nil {
			return nil, err
		}
		for _, name := range members {
			if !listed[name] {
				names, listed[name] = append(names, name), true
			}
		}
	}
	// A group may be large, so it is not searched one by one for what nobody has.
	if p.lent != "" && len(names) > 1 {
		return p.people.MayHold(p.tx, names, p.lent)
	}
	return names, nil
}

// checkQuorate refuses if too few could approve, even once the request has escalated.
func (p panel) checkQuorate() error {
	p.early = false
	found, err := p.members(p.rule.Needed())
	if err != nil || len(found) == p.rule.Needed() {
		return err
	}
	needs := p.needs()
	if p.lent != "" {
		needs += fmt.Sprintf(", and who can lend the scope %q", p.lent)
	}
	if len(found) == 0 {
		return refusal.New(refusal.Forbidden, "nobody can approve this call: %s", needs)
	}
	return refusal.New(refusal.Forbidden, "only %d can approve this call: %s", len(found), needs)
}

func (p panel) needs() string {
	needs := "it needs " + p.delegator
	if !p.rule.Self {
		needs = fmt.Sprintf("it needs %s other than %s, who delegated", policy.Who(config.Approval{Group: p.rule.Group, Quorum: p.rule.Quorum}), p.delegator)
	}
	return needs + p.rule.Escalate.Aside()
}

// approver returns the named person if they may approve the tool's calls, or with
// no name the best one to ask: one who can lend the scope, if there is any.
func (s *Server) approver(tx *ledger.Tx, task *ledger.Task, tool config.Tool, name string) (*policy.Person, error) {
	p := s.panelFor(tx, task, *tool.Approval)
	if name != "" {
		person, err := p.member(name)
		return &person.Person, err
	}
	for _, p.lent = range []string{tool.Scope, ""} {
		if found, err := p.members(1); err != nil {
			return nil, err
		} else if len(found) > 0 {
			return &found[0].Person, nil
		}
	}
	return nil, refusal.New(refusal.Forbidden, "nobody can approve this call: %s", p.needs())
}

// CheckDecider refuses a person who may not decide an approval, and otherwise
// returns its task and call. It does not ask whether they have voted.
func (s *Server) CheckDecider(tx *ledger.Tx, approval *ledger.Approval, name string) (*ledger.Task, *ledger.Call, error) {
	task, call, err := tx.Subject(approval)
	if err != nil {
		return nil, nil, err
	}
	if name == "" || name == trail.Administrator {
		return nil, nil, refusal.New(refusal.Forbidden, "only a person can decide: say who with --as NAME")
	}
	p, err := s.panelOf(tx, approval, task, call)
	if err == nil {
		_, err = p.member(name)
	}
	return task, call, err
}
