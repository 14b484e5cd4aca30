package policy

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/behalf/behalf/internal/config"
)

// A Survey is what can be told of a folder's rules with no call to decide.
type Survey struct {
	// AsksApproval means that some rule may require one.
	AsksApproval bool
	// Approvals are those whose terms are written out, and not computed.
	Approvals []WrittenApproval

	rules *rules
	texts []string
}

// A WrittenApproval is one that a rule requires, with the rule's place in its folder.
type WrittenApproval struct {
	config.Approval
	File string
	Line int
}

// Mentions reports whether a rule has a scope, or a beginning of it such as "admin:".
func (s Survey) Mentions(scope string) bool {
	return slices.ContainsFunc(s.texts, func(text string) bool {
		return text == scope || strings.HasPrefix(scope, text) && strings.TrimRight(text, ":./") != text
	})
}

// Guards reports whether the rules require approval for an agent's call of a tool, asked
// with no arguments and for a person in no group. So a rule about some calls only does not count.
func (s Survey) Guards(ctx context.Context, agent config.Agent, name string, tool config.Tool) bool {
	if !s.AsksApproval {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, evalTimeout)
	defer cancel()
	probe := &guardProbe{lookout: lookout{hidden: []string{"call.arguments"}}}
	said, err := s.rules.ask(ctx, Input{
		Person: Person{Agents: []string{agent.Name}, Scopes: []string{tool.Scope}}, Act: []string{agent.Name},
		Agent:      Agent{Name: agent.Name, Version: agent.Version, Scopes: agent.Scopes, DelegatesTo: agent.DelegatesTo},
		Delegation: Delegation{Scopes: []string{tool.Scope}},
		Call:       Call{Tool: name, Scope: tool.Scope, Effect: tool.Effect, Arguments: json.RawMessage("{}")},
	}, rego.EvalQueryTracer(probe), rego.EvalRuleIndexing(false))
	return err == nil && len(said.requirements) > 0 && probe.firm
}

// A guardProbe notes whether a rule required approval without a look at the arguments. One
// that holds unless some argument is given guards nothing, since the agent can give it.
type guardProbe struct {
	lookout
	firm bool
}

func (p *guardProbe) TraceEvent(event topdown.Event) {
	rule, isRule := event.Node.(*ast.Rule)
	switch {
	case !isRule || setOf(rule).name != requireApproval:
		p.lookout.TraceEvent(event)
	case event.Op == topdown.EnterOp:
		p.saw = false
	case event.Op == topdown.ExitOp:
		p.firm = p.firm || !p.saw
	}
}
