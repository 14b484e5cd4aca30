package identity

import (
	"encoding/json"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// QuestionsBehind gathers again what policy was asked about an event's call, with people's
// rights and the settings as they are now. It sets tx's clock back to the event, so that no
// later expiry hides the reason. A final refusal means that the call does not reach policy.
func (s *Server) QuestionsBehind(tx *ledger.Tx, event trail.Event) ([]policy.Input, error) {
	task, err := tx.Task(event.Task)
	if err != nil {
		return nil, err
	}
	tx.Now = event.Time
	arguments := event.Arguments
	if arguments == nil {
		arguments = json.RawMessage(`{}`)
	}
	var question policy.Input
	switch {
	case task.Attached() && wire.IsBuiltin(event.Tool):
		err = refusal.New(refusal.Forbidden, "%s is only for agents that behalf launches", event.Tool)
	case event.Tool == wire.ModelTool:
		question, err = s.ModelQuestion(tx, task, arguments)
	case event.Tool == wire.EgressTool && event.Target != "":
		question, _, err = s.EgressQuestion(tx, task, arguments)
	case event.Tool == config.CatalogTool:
		var asker Asker
		asker, err = s.TaskAsker(tx, task, terms.Call{Tool: event.Tool, Arguments: arguments})
		question = asker.Question
	default:
		question, err = s.Question(tx, task, event.Tool, arguments, event.Approver)
	}
	if err != nil {
		return nil, err
	}
	question.At = event.Time
	return question.ForEachChild(s.ChildQuestion)
}
