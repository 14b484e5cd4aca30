package identity

import (
	"context"
	"net/http"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// An Asker is whoever asks something of the lake, with their rights as they are now.
type Asker struct {
	// Name is a person's, or "client:ID" for a service.
	Name   string
	Scopes []string
	// Question is about the call. It has no agent if none acts.
	Question policy.Input
	// Event says who asks, and has no id, type or time.
	Event trail.Event
}

// TaskAsker returns a task's rights for one use of the lake. A final refusal denies it.
func (s *Server) TaskAsker(tx *ledger.Tx, task *ledger.Task, call terms.Call) (Asker, error) {
	asker := Asker{Name: task.Person, Event: task.Event("", tx.Now)}
	delegation, err := s.delegationOf(tx, task)
	if err != nil {
		return asker, err
	}
	if asker.Scopes, err = s.scopesNow(tx, delegation); err == nil {
		asker.Question, err = s.lakeQuestion(tx, delegation, call)
	}
	return asker, err
}

func (s *Server) lakeQuestion(tx *ledger.Tx, under *ledger.Delegation, call terms.Call) (policy.Input, error) {
	switch {
	case call.Tool != config.CatalogTool:
		return s.question(tx, under, call.Tool, call.Arguments)
	case !under.Bounds.V.None():
		return policy.Input{}, refusal.New(refusal.Forbidden, "a delegation that bounds tools or arguments gives no use of the catalog")
	case !s.manifest(under).MayCall(call.Tool):
		return policy.Input{}, refusal.New(refusal.Forbidden, "the manifest of %s does not list %s under tools", under.Agent, call.Tool)
	}
	return s.questionAbout(tx, under, policy.Call{Tool: call.Tool, Builtin: true, Arguments: call.Arguments})
}

// AuthenticateForLake admits an outside client's request for one of the lake's tools, or for
// its catalog, and returns the token's id. It sets the challenge for a refusal.
func (s *Server) AuthenticateForLake(w http.ResponseWriter, r *http.Request, tool string) (string, error) {
	token, err := s.oauth.AuthenticateForLake(w, r, tool)
	if err != nil {
		return "", err
	}
	return token.ID, nil
}

// TokenAsker is TaskAsker for a token that AuthenticateForLake has admitted.
func (s *Server) TokenAsker(tx *ledger.Tx, id string, call terms.Call) (Asker, error) {
	token, err := s.oauth.Standing(tx, id)
	if err != nil {
		return Asker{}, err
	}
	asker := Asker{Name: token.Person, Scopes: token.Scopes, Event: token.Event("", tx.Now)}
	if token.Audience != s.oauth.Issuer && len(token.Sources) > 0 {
		asker.Event.TokenID, asker.Event.CapabilityID = token.Sources[0], token.ID
	}
	if named := token.Detail.V; named.Is(terms.CallType) && !sameJSON(named.Arguments, call.Arguments) {
		return asker, refusal.New(refusal.Forbidden, "the token is for a call with other arguments")
	}
	if token.Agent != "" {
		asker.Question, err = s.lakeQuestion(tx, oauth.StandIn(token), call)
		return asker, err
	}
	asker.Question = policy.Input{Act: []string{}, Delegation: policy.Delegation{Scopes: token.Scopes}, Call: policy.Call{Tool: call.Tool, Builtin: true, Arguments: call.Arguments}}
	if token.Person == "" {
		asker.Name = "client:" + token.Client
		asker.Question.Person = policy.Person{Name: asker.Name, Groups: []string{}, Agents: []string{}, Scopes: token.Scopes}
		return asker, nil
	}
	person, err := s.people.Person(tx, token.Person)
	asker.Question.Person = person.Person
	return asker, err
}

// SpendToken uses up a token that names one call, since that is all that its person may have approved.
func (s *Server) SpendToken(ctx context.Context, id string) error { return s.oauth.SpendCall(ctx, id) }

// sameJSON also holds if there is no call to compare yet.
func sameJSON(named, sent []byte) bool {
	first, err := canonical.Form(named)
	second, _ := canonical.Form(sent)
	return sent == nil || err == nil && string(first) == string(second)
}

// JudgeTable asks policy what the asker may see of a table. A final refusal denies it all.
func (s *Server) JudgeTable(ctx context.Context, asker Asker, table policy.Table) (policy.Limits, error) {
	question := asker.Question
	question.Call, question.Approver, question.Table = policy.Call{}, nil, &table
	decision, err := s.policy.Decide(ctx, question)
	if err != nil {
		return policy.Limits{}, err
	}
	return decision.Limits, decision.Refusal()
}
