package gateway

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// delegate enters a call of behalf__delegate together with its children.
func (r *request) delegate(ctx context.Context, question policy.Input) error {
	if err := canonical.CheckCount(r.arguments, "input"); err != nil {
		return refusal.New(refusal.TooLarge, "the argument list is refused: %v", err)
	}
	children, _, err := wire.ParseDelegate(r.arguments)
	if err != nil {
		return err
	}
	r.shadow(question)
	for _, child := range children {
		// Each question has only its own child, or a long list would cost its length squared.
		if question.Call.Arguments, err = json.Marshal(child); err != nil {
			return err
		}
		about, err := r.Identity.ChildQuestion(question, child)
		if err == nil {
			r.decision, err = r.Identity.Judge(ctx, about)
		}
		if err != nil {
			return err
		}
	}
	// What the parent has reserved and not spent is for its children now.
	r.meter.giveBack(ctx, r.task.ID)
	return r.wait(ctx, len(children) == 0, func(tx *ledger.Tx, task *ledger.Task) error {
		return r.Identity.StartChildren(tx, task, r.entry, children)
	})
}

// sleep enters a call of behalf__sleep.
func (r *request) sleep(ctx context.Context, question policy.Input) error {
	span, err := wire.ParseSleep(r.arguments)
	if err == nil {
		r.shadow(question)
		r.decision, err = r.Identity.Judge(ctx, question)
	}
	if err != nil {
		return err
	}
	return r.wait(ctx, span == 0, func(tx *ledger.Tx, task *ledger.Task) error {
		delegation, err := tx.Delegation(task.Delegation)
		if err != nil {
			return err
		}
		until := tx.Now.Add(span)
		if !until.Before(delegation.Expires) {
			return refusal.New(refusal.Forbidden, "the delegation expires before then, at %s", delegation.Expires.UTC().Format(time.RFC3339))
		}
		r.entry.Until = until.UnixMicro()
		return nil
	})
}

// wait enters a call that waits for what begin sets up. Unless that is nothing, the
// launch ends in the same transaction, so it cannot complete its task meanwhile.
func (r *request) wait(ctx context.Context, forNothing bool, begin func(*ledger.Tx, *ledger.Task) error) error {
	return r.enter(ctx, r.caller.Unexpired, func(tx *ledger.Tx, task *ledger.Task) error {
		if err := tx.CheckAllKnowTrees(); err != nil {
			return err
		}
		admitted := r.event(trail.CallAdmitted)
		admitted.Time, admitted.Arguments = tx.Now, r.arguments
		tx.Record(admitted)
		if err := begin(tx, task); err != nil {
			return err
		}
		r.entry.State, r.entry.Since = ledger.Waiting, tx.Now.UnixMicro()
		if err := tx.PutCall(r.entry); err != nil {
			return err
		}
		if forNothing {
			return tx.SettleWaits(task)
		}
		task.Ending = refusal.Waiting
		return tx.PutTask(task)
	})
}

const sleepDefinition = `{"name": "behalf__sleep",
	"description": "Wait for up to days, at no cost. The agent is stopped, and started again afterwards.",
	"inputSchema": {"type": "object", "required": ["seconds"], "additionalProperties": false,
		"properties": {"seconds": {"type": "number", "minimum": 0}}}}`

const delegateDefinition = `{"name": "behalf__delegate", "description": %s,
	"inputSchema": {"type": "object", "additionalProperties": false, "properties": {%[2]s,
		"each": {"type": "array", "description": "Several children to run at once, in place of one. Gives their results as a list.",
			"items": {"type": "object", "required": ["agent"], "additionalProperties": false, "properties": {%[2]s}}}}}}`

const childProperties = `"agent": {"type": "string", "enum": %s},
	"input": {"description": "The child's input: any JSON."},
	"scopes": {"type": "array", "items": {"type": "string"}, "description": "Fewer scopes than this task has."},
	"tools": {"type": "array", "items": {"type": "string"}, "description": "The only tools that the child may call."},
	"limits": {"type": "array", "description": "Conditions on the arguments of the child's calls.",
		"items": {"type": "object", "required": ["tool", "argument"], "additionalProperties": false, "properties": {
			"tool": {"type": "string"}, "argument": {"type": "string"}, "within": {"type": "array", "items": {"type": "string"}},
			"min": {"type": "number"}, "max": {"type": "number"}, "one_of": {"type": "array", "items": {}}}}},
	"calls": {"type": "integer", "minimum": 0, "description": "The most calls that the child may make."},
	"seconds": {"type": "number", "minimum": 1, "description": "The longest that the child may take."}`

// builtinTools returns the definitions of those that an agent can use.
func (g *Gateway) builtinTools(agent config.Agent) []json.RawMessage {
	tools := []json.RawMessage{json.RawMessage(sleepDefinition)}
	if len(agent.DelegatesTo) == 0 {
		return tools
	}
	about := "Hand work to another agent, and get its result. The agents:"
	for _, name := range agent.DelegatesTo {
		about += "\n- " + name + ": " + g.Config.Agent(name).Purpose
	}
	// Strings always encode.
	description, _ := json.Marshal(about)
	names, _ := json.Marshal(agent.DelegatesTo)
	return append(tools, fmt.Appendf(nil, delegateDefinition, description, fmt.Sprintf(childProperties, names)))
}
