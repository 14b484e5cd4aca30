package policy

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/tester"
	"github.com/open-policy-agent/opa/v1/topdown"
)

// The outcomes of a test.
const (
	Passed  = "pass"
	Failed  = "fail"
	Skipped = "skip"
)

// A TestResult is how one of the operator's tests went.
type TestResult struct {
	// Agent is set for a test of that agent's own policies.
	Agent   string `json:"agent,omitempty"`
	Name    string `json:"name"`
	File    string `json:"file"`
	Line    int    `json:"line"`
	Outcome string `json:"outcome"`
	// Problem is an error, or the expression that did not hold.
	Problem string `json:"problem,omitempty"`
	// Cases are those that failed, of a test that has several.
	Cases  []string `json:"failed_cases,omitempty"`
	Output string   `json:"output,omitempty"`
}

// Test runs each folder's tests against its own rules. As in a decision, they see neither
// other rules nor the network, and an error in a function counts.
func (e *Engine) Test(ctx context.Context) ([]TestResult, error) {
	s := e.current()
	all, err := layer{rules: s.own}.test(ctx)
	for _, agent := range slices.Sorted(maps.Keys(s.agents)) {
		more, failure := layer{agent, s.agents[agent]}.test(ctx)
		all, err = append(all, more...), cmp.Or(err, failure)
	}
	return all, err
}

func (l layer) test(ctx context.Context) ([]TestResult, error) {
	modules, err := l.withTests()
	if err != nil {
		return nil, err
	}
	results, err := tester.NewRunner().SetCompiler(newCompiler().WithEnablePrintStatements(true)).
		RaiseBuiltinErrors(true).EnableTracing(true).SetTimeout(evalTimeout).SetModules(modules).RunTests(ctx, nil)
	if err != nil {
		return nil, regoError{err}
	}
	all := []TestResult{}
	for result := range results {
		all = append(all, l.describe(result))
	}
	slices.SortFunc(all, func(a, b TestResult) int { return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line)) })
	return all, ctx.Err()
}

func (r *rules) withTests() (map[string]*ast.Module, error) {
	tests, err := readFolder(r.dir, isTest)
	if err != nil {
		return nil, err
	}
	return parse(r.dir, slices.Concat(r.sources, tests))
}

func (l layer) describe(result *tester.Result) TestResult {
	told := TestResult{Agent: l.agent, Name: result.Name, File: l.relative(result.Location.File), Line: result.Location.Row, Outcome: Failed, Output: string(result.Output)}
	for name, sub := range result.SubResults.Iter {
		if sub.Fail && len(sub.SubResults) == 0 {
			told.Cases = append(told.Cases, strings.Join(name, " / "))
		}
	}
	switch {
	case result.Skip:
		told.Outcome = Skipped
	case result.Pass():
		told.Outcome = Passed
	case topdown.IsCancel(result.Error):
		told.Problem = "it took over " + evalTimeout.String()
	case result.Error != nil:
		told.Problem = l.relative(result.Error.Error())
	case told.Cases == nil:
		told.Problem = l.relative(lastFailure(result))
	}
	return told
}

// lastFailure names the expression at which a test gave up.
func lastFailure(result *tester.Result) string {
	for _, event := range slices.Backward(result.Trace) {
		if at := event.Location; event.Op == topdown.FailOp && at != nil && at.File == result.Location.File {
			return at.String() + ": this does not hold: " + string(at.Text)
		}
	}
	return "its value is not true"
}
