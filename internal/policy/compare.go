package policy

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/topdown"

	"github.com/behalf/behalf/internal/config"
)

// A Ruling is what one set of policies says of a matter.
type Ruling struct {
	Verdict Verdict `json:"verdict"`
	// Reason is why it denies, or whose approval it needs.
	Reason  string `json:"reason,omitempty"`
	Version string `json:"version"`

	approval config.Approval
}

// sameAs passes over the wording of reasons, but not over the terms of an approval.
func (r Ruling) sameAs(other Ruling) bool {
	return r.Verdict == other.Verdict && r.approval == other.approval
}

// A Change is a matter that other policies decide otherwise than those in force.
type Change struct {
	Matter
	// Dispatch means that the two agree until the call has been approved.
	Dispatch bool   `json:"at_dispatch,omitempty"`
	From     Ruling `json:"from"`
	To       Ruling `json:"to"`
}

var outcomes = map[Verdict]string{Allow: "allowed", RequireApproval: "held for approval", Deny: "denied"}

// Outcome says what becomes of a call under the verdict.
func (v Verdict) Outcome() string { return outcomes[v] }

// Why gives the new reason, or for what is newly allowed the old one.
func (c Change) Why() string {
	if c.To.Verdict == Allow {
		return "no longer " + c.From.Verdict.Outcome() + " (" + c.From.Reason + ")"
	}
	return c.To.Reason
}

// A side is a set of policies, with the settings whose groups they may name.
type side struct {
	*set
	settings *config.Config
}

// compare returns no change if the sides agree, or if there is a gap.
func compare(ctx context.Context, from, to side, h Hearing) (*Change, Gap, error) {
	if len(h.Questions) == 0 {
		return nil, h.Gap, nil
	}
	if h.Dispatch == nil {
		return compareOn(ctx, from, to, h, h.Questions, h.Time)
	}
	// What differed from the first has been told with the request for approval.
	if change, gap, err := compareOn(ctx, from, to, h, h.Questions, h.Requested); change != nil || gap != "" || err != nil {
		return nil, "", err
	}
	return compareOn(ctx, from, to, h, h.Dispatch, h.Time)
}

func compareOn(ctx context.Context, from, to side, h Hearing, questions []Input, at time.Time) (_ *Change, _ Gap, err error) {
	var (
		change = &Change{Matter: h.Matter, Dispatch: h.Dispatch != nil}
		spy    = &lookout{hidden: h.Hidden}
	)
	if change.From, err = from.rule(ctx, h, questions, at, spy); err == nil {
		change.To, err = to.rule(ctx, h, questions, at, spy)
	}
	switch {
	case ctx.Err() != nil:
		return nil, "", ctx.Err()
	case errors.Is(err, errNoDecision):
		return nil, TooSlow, nil
	case err != nil:
		return nil, "", err
	case spy.saw && change.From.Version != change.To.Version:
		return nil, h.Gap, nil
	case change.From.sameAs(change.To):
		return nil, "", nil
	}
	return change, "", nil
}

// rule goes by the first question that is denied, or else by the last.
func (s side) rule(ctx context.Context, h Hearing, questions []Input, at time.Time, spy *lookout) (ruling Ruling, _ error) {
	// Both sides draw the same random numbers.
	options := []rego.EvalOption{rego.EvalSeed(rand.NewChaCha8([32]byte{}))}
	if len(h.Hidden) > 0 {
		// An index would read the input unseen.
		options = append(options, rego.EvalQueryTracer(spy), rego.EvalRuleIndexing(false))
	}
	for _, question := range questions {
		question.At = at
		decision, err := s.decide(ctx, question, options...)
		if err != nil {
			return ruling, err
		}
		decision = decision.under(s.settings, question.Call, h.ToolApproval)
		switch ruling = (Ruling{Verdict: Allow, Version: decision.Version}); {
		case decision.Reason != "":
			ruling.Verdict, ruling.Reason = Deny, decision.Reason
			return ruling, nil
		case decision.Approval != nil:
			ruling.Verdict, ruling.approval = RequireApproval, *decision.Approval
			ruling.Reason = strings.TrimSuffix(fmt.Sprintf("it needs %s, within %s: %s", Who(ruling.approval), config.SpellDuration(ruling.approval.Expires), decision.Why), ": ")
		}
	}
	return ruling, nil
}

// A lookout traces a query. If no expression that is evaluated can reach a hidden value,
// the decision is the same whatever that was.
type lookout struct {
	hidden []string
	saw    bool
}

func (*lookout) Enabled() bool               { return true }
func (*lookout) Config() topdown.TraceConfig { return topdown.TraceConfig{} }

func (l *lookout) TraceEvent(event topdown.Event) {
	if expr, isExpr := event.Node.(*ast.Expr); isExpr && event.Op == topdown.EvalOp {
		ast.WalkRefs(expr, func(ref ast.Ref) bool {
			l.saw = l.saw || ref.HasPrefix(ast.InputRootRef) && l.reaches(ref[1:])
			return l.saw
		})
	}
}

// reaches reports whether a path in the input leads into a hidden value, or to one that
// holds it. As in a mask, letter case does not count.
func (l *lookout) reaches(ref ast.Ref) bool {
	var path string
	for _, term := range ref {
		name, isName := term.Value.(ast.String)
		if !isName {
			break
		}
		path += strings.ToLower(string(name)) + "."
	}
	return slices.ContainsFunc(l.hidden, func(hidden string) bool {
		hidden = strings.ToLower(hidden) + "."
		return strings.HasPrefix(hidden, path) || strings.HasPrefix(path, hidden)
	})
}
