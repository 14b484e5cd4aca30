package identity

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// Question gathers what policy needs to decide a call. For a tool that needs
// approval, approver is who gave it, or empty if nobody has been asked yet.
// A final refusal denies the call.
func (s *Server) Question(tx *ledger.Tx, task *ledger.Task, name string, arguments json.RawMessage, approver string) (policy.Input, error) {
	delegation, err := s.delegationOf(tx, task)
	if err != nil {
		return policy.Input{}, err
	}
	input, err := s.question(tx, delegation, name, arguments)
	if _, _, tool, _ := s.config.Tool(name); err == nil && tool.Approval != nil {
		input.Approver, err = s.approver(tx, task, tool, approver)
	}
	return input, err
}

// question is Question with no approver.
func (s *Server) question(tx *ledger.Tx, delegation *ledger.Delegation, name string, arguments json.RawMessage) (policy.Input, error) {
	_, _, tool, listed := s.config.Tool(name)
	builtin := wire.IsBuiltin(name)
	if !listed && !builtin {
		return policy.Input{}, refusal.New(refusal.NotFound, "there is no tool %q; tools/list gives the ones this task can call", name)
	}
	if !s.manifest(delegation).MayCall(name) {
		return policy.Input{}, refusal.New(refusal.Forbidden, "the manifest of %s does not list %s under tools", delegation.Agent, name)
	}
	if !builtin {
		if err := delegation.Bounds.V.Allow(name, arguments); err != nil {
			return policy.Input{}, err
		}
	}
	return s.questionAbout(tx, delegation, policy.Call{Tool: name, Scope: tool.Scope, Effect: tool.Effect, Builtin: builtin, Arguments: arguments})
}

func (s *Server) questionAbout(tx *ledger.Tx, delegation *ledger.Delegation, call policy.Call) (policy.Input, error) {
	if !tx.Now.Before(delegation.Expires) {
		return policy.Input{}, refusal.New(refusal.Forbidden, "the delegation has expired")
	}
	if err := s.checkLinks(delegation, tx.Now); err != nil {
		return policy.Input{}, err
	}
	person, err := s.people.Person(tx, delegation.Person)
	agent := s.manifest(delegation)
	return policy.Input{
		Releases:   s.releases(delegation),
		Person:     person.Person,
		Agent:      policy.Agent{Name: delegation.Agent, Version: agent.Version, Scopes: agent.Scopes, DelegatesTo: intersect(agent.DelegatesTo)},
		Act:        delegation.Act(),
		Delegation: policy.Delegation{Scopes: s.passedDown(delegation)},
		Call:       call,
	}, err
}

// ModelQuestion is Question for a request to one of the manifest's models.
func (s *Server) ModelQuestion(tx *ledger.Tx, task *ledger.Task, arguments json.RawMessage) (policy.Input, error) {
	delegation, err := s.delegationOf(tx, task)
	if err != nil {
		return policy.Input{}, err
	}
	return s.questionAbout(tx, delegation, policy.Call{Tool: wire.ModelTool, Builtin: true, Arguments: arguments})
}

// PolicyVersion is that of the policies now in force.
func (s *Server) PolicyVersion() string { return s.policy.Version() }

// PolicyVersionFor is PolicyVersion with the own policies of a question's agents.
func (s *Server) PolicyVersionFor(question policy.Input) string { return s.policy.VersionFor(question) }

// Judge puts a question to policy, for a caller that can ask for approval. The decision
// has the approval that the call needs, if any: one that meets both the tool's own rule and
// policy's. A final refusal denies the call.
func (s *Server) Judge(ctx context.Context, question policy.Input) (policy.Decision, error) {
	decision, err := s.policy.Decide(ctx, question)
	if err != nil {
		return decision, err
	}
	decision = decision.Under(s.config, question.Call)
	return decision, decision.Refusal()
}

// Ask puts a question to policy, for a caller that cannot ask for the approval which a
// policy requires. The tool's own approval is the caller's to check. A final refusal denies the call.
func (s *Server) Ask(ctx context.Context, question policy.Input) error {
	decision, err := s.policy.Decide(ctx, question)
	return cmp.Or(err, decision.WithNoApprover().Refusal())
}
