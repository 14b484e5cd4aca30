package oauth

import (
	"slices"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
)

func (s *Server) toolAudience(tool string) string { return s.Issuer + "/tools/" + tool }

// StandIn is the delegation that a token amounts to, for policy to see.
func StandIn(token *ledger.Credential) *ledger.Delegation {
	return &ledger.Delegation{
		Person: token.Person, Agent: token.Agent, Above: token.Above, Scopes: token.Scopes,
		Bounds: ledger.JSON[terms.Bounds]{V: boundsOf(token)}, Expires: token.Expires,
	}
}

// forTool narrows a token to one tool, and to one call of it if detail is one. Policy must
// then agree. consented means that the person is asked about this very call.
func (s *Server) forTool(tx *ledger.Tx, token *ledger.Credential, name string, detail *terms.Detail, consented bool) (policy.Input, error) {
	call := terms.Call{Tool: name}
	if detail.Is(terms.CallType) {
		call = detail.Call
	}
	_, _, tool, listed := s.Config.Tool(name)
	var why string
	switch {
	case !listed:
		why = "is not a tool"
	case token.Person == "" || token.Agent == "":
		why = "is called only by an agent for a person"
	case tool.Approval != nil && !tool.Approval.Self:
		why = "needs a second person's approval, which only a task can ask for"
	case tool.Approval != nil && tool.Approval.Passkey:
		why = "needs an approval with a passkey, which only a task can ask for"
	case tool.Approval != nil && !consented:
		why = "needs the person's approval of each call; ask through CIBA"
	case !slices.Contains(token.Scopes, tool.Scope):
		why = "needs the scope " + tool.Scope
	case call.Arguments == nil && (s.hasPolicies(token) && !s.Config.IsLakeTool(name) || len(boundsOf(token).On(name)) > 0):
		why = "may be limited by its arguments; name them in authorization_details, as a " + terms.CallType
	}
	if why != "" {
		return policy.Input{}, refusal.New(refusal.Forbidden, "%.140s %s", name, why)
	}
	question, err := s.Core.CallQuestion(tx, StandIn(token), call)
	if tool.Approval != nil {
		question.Approver = &question.Person
	}
	scopes := ledger.Words{tool.Scope}
	if s.Config.IsLakeTool(name) {
		scopes = slices.Compact(slices.Sorted(slices.Values(append(scopes, s.Config.Lake.ScopesAmong(token.Scopes)...))))
	}
	token.Audience, token.Scopes, token.Detail.V = s.toolAudience(name), scopes, nil
	if call.Arguments != nil {
		token.Detail.V = &terms.Detail{Type: terms.CallType, Call: call}
	}
	return question, err
}

// hasPolicies reports whether any rules but the built-in ones are asked about a token's calls.
func (s *Server) hasPolicies(token *ledger.Credential) bool {
	return s.Config.Policies != "" || slices.ContainsFunc(StandIn(token).Act(), func(agent string) bool { return s.Config.Agent(agent).Policies != "" })
}

// aimAward narrows a token to the resource that was asked for. Policy has a say in an agent's.
func (c *call) aimAward(tx *ledger.Tx, won *award) error {
	token := &won.token
	if err := c.aim(token, c.form.Get("resource")); err != nil {
		return err
	}
	if _, isResource := c.resourceScopes(token.Audience); !isResource || token.Agent == "" {
		return nil
	}
	question, err := c.Core.ResourceQuestion(tx, StandIn(token), token.Audience)
	won.questions = append(won.questions, question)
	return RefuseAs("invalid_target", err)
}
