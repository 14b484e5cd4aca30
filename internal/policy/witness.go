package policy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// maxFired bounds what is told of one set, since a rule may fire for each item of a list.
const maxFired = 100

// A witness traces a query, and notes which rule gave which member of the set.
type witness struct {
	set *set
	layer
	asked ruleSet
	fired []Fired
}

func (w *witness) follow(ctx context.Context, input Input) error {
	q, err := w.prepare(ctx, w.asked)
	if err != nil {
		return err
	}
	if _, err = q.ask(ctx, input, rego.EvalQueryTracer(w)); err != nil && ctx.Err() != nil {
		return errNoDecision
	}
	// A misshapen member has been noted where it was given.
	if failed, ok := errors.AsType[*topdown.Error](err); ok && failed.Location != nil {
		w.note(failed.Location, Deny, "it failed: "+failed.Message)
	}
	slices.SortStableFunc(w.fired, func(a, b Fired) int { return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line)) })
	return nil
}

func (*witness) Enabled() bool               { return true }
func (*witness) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (w *witness) TraceEvent(event topdown.Event) {
	rule, isRule := event.Node.(*ast.Rule)
	if event.Op != topdown.ExitOp || !isRule || setOf(rule) != w.asked {
		return
	}
	var said answer
	member, err := ast.JSON(event.Plug(rule.Head.Key).Value)
	switch err = cmp.Or(err, said.add(w.asked.name, member)); {
	case err != nil:
		w.note(rule.Location, Deny, "it failed: "+err.Error())
	case said.reasons != nil:
		w.note(rule.Location, Deny, said.reasons[0])
	default:
		w.note(rule.Location, RequireApproval, said.requirements[0].String())
	}
}

func (w *witness) note(at *ast.Location, verdict Verdict, says string) {
	fired := Fired{Rule: w.asked.name, File: w.relative(at.File), Line: at.Row, Builtin: w.rules == w.set.builtin, Agent: w.agent, Verdict: verdict, Says: fmt.Sprintf("%.1000s", says)}
	if len(w.fired) < maxFired && !slices.Contains(w.fired, fired) {
		w.fired = append(w.fired, fired)
	}
}
