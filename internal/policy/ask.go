package policy

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/rego"
)

// An answer is all that some rules say.
type answer struct {
	reasons      []string
	requirements []requirement
	limits       Limits
}

func (r *rules) ask(ctx context.Context, input Input, options ...rego.EvalOption) (answer, error) {
	return r.queries[input.occasion()].ask(ctx, input, options...)
}

func (q query) ask(ctx context.Context, input Input, options ...rego.EvalOption) (said answer, err error) {
	if len(q.asked) == 0 {
		return said, nil
	}
	// OPA panics on some values, such as a number that a rule makes of a hostile string.
	defer func() {
		if cause := recover(); cause != nil {
			said, err = answer{}, fmt.Errorf("it cannot be evaluated: %v", cause)
		}
	}()
	value, err := input.value()
	if err != nil {
		return said, err
	}
	results, err := q.prepared.Eval(ctx, append(slices.Clip(options), rego.EvalParsedInput(value), rego.EvalTime(input.At))...)
	if err != nil {
		return said, err
	}
	if len(results) != 1 {
		return said, shapes[deny]
	}
	sets, _ := results[0].Expressions[0].Value.([]any)
	for i, asked := range q.asked {
		members, ok := sets[i].([]any)
		if !ok {
			return said, cmp.Or(shapes[asked.name], tableShapes[asked.name])
		}
		for _, member := range members {
			if err := said.add(asked.name, member); err != nil {
				return said, err
			}
		}
	}
	return said, nil
}

// add takes a member of the set with the given name.
func (a *answer) add(name string, member any) error {
	if name == rowFilter || name == columnMask {
		return a.limits.add(name, member)
	}
	if name == requireApproval {
		required, err := readRequirement(member)
		a.requirements = append(a.requirements, required)
		return err
	}
	reason, _ := member.(string)
	if reason == "" {
		return shapes[name]
	}
	a.reasons = append(a.reasons, reason)
	return nil
}

func (s *set) failure(err error) string {
	return fmt.Sprintf("a policy failed: %.500s", s.own.relative(err.Error()))
}

// sentence sorts reasons in place, and joins them.
func sentence(reasons []string) string {
	slices.Sort(reasons)
	return strings.Join(slices.Compact(reasons), "; ")
}
