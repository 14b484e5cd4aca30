package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/policy"
)

func TestLint(t *testing.T) {
	t.Parallel()
	tests := []struct{ name, text, want string }{
		{"sound rules", `deny contains "no" if {
	startswith(input.call.tool, "net__qua")
	input.call.tool != "behalf__sleep"
	not inside
}
inside if input.call.arguments.any.depth in input.approver.groups
require_approval contains {"group": "oncall", "reason": sprintf("%v", [input.act])} if input.call.tool == "net__wipe"`, ""},
		{"syntax", `deny contains if {`, "own.rego:3 true unexpected"},
		{"network", `deny contains "no" if http.send({})`, "own.rego:3 true undefined function http.send"},
		{"allow", `allow := true`, `own.rego:3 true "allow" is never asked`},
		{"tool", `deny contains "no" if input.call.tool == "net__quarantin"`, `own.rego:3 false the settings list no tool "net__quarantin"; did you mean "net__quarantine"?`},
		{"key", `deny contains "no" if input.call.argument.host`, `own.rego:3 false input.call has no key "argument"; did you mean "arguments"?`},
		{"task in a call", `deny contains "no" if input.task.input`, "own.rego:3 false a call has no input.task"},
		{"unread rule", `denied contains "no"`, "own.rego:3 false denied decides nothing"},
		{"group", `require_approval contains {"group": "oncal", "reason": input.call.tool}`, `own.rego:3 true "require_approval" names the group "oncal"`},
		{"shape", `require_approval contains "oncall"`, `own.rego:3 true "require_approval" must be a set of objects`},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			var got string
			dir := files{"own.rego": header + test.text}.save(t)
			for _, finding := range policy.LintFolder(t.Context(), settings(dir), dir).Findings {
				got += fmt.Sprintf("%s:%d %t %s\n", finding.File, finding.Line, finding.Error, finding.Problem)
			}
			if !strings.HasPrefix(got, test.want) || test.want == "" && got != "" {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestTheOperatorsTests(t *testing.T) {
	t.Parallel()
	dir := files{"own.rego": spare, "own_test.rego": header + `test_spared if count(deny) == 1 with input.call.arguments.host as "10.0.0.1"

test_wrong if {
	print("looking")
	count(deny) == 1 with input.call.arguments.host as "10.0.0.2"
}

test_hosts[host] if {
	some host in ["10.0.0.1", "10.0.0.3"]
	count(deny) == 1 with input.call.arguments.host as host
}

test_error if not 1 / input.n with input.n as 0

todo_test_later if false
`}.save(t)
	got, err := load(t, dir).Test(t.Context())
	const file = "own_test.rego"
	want := []policy.TestResult{
		{Name: "test_spared", File: file, Line: 3, Outcome: policy.Passed},
		{Name: "test_wrong", File: file, Line: 5, Outcome: policy.Failed, Output: "looking\n",
			Problem: `own_test.rego:7: this does not hold: count(deny) == 1 with input.call.arguments.host as "10.0.0.2"`},
		{Name: "test_hosts", File: file, Line: 10, Outcome: policy.Failed, Cases: []string{"10.0.0.3"}},
		{Name: "test_error", File: file, Line: 15, Outcome: policy.Failed, Problem: "own_test.rego:15: eval_builtin_error: div: divide by zero"},
		{Name: "todo_test_later", File: file, Line: 17, Outcome: policy.Skipped},
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}

	files{file: header + `test_network if http.send({})`}.saveIn(t, dir)
	if _, err := load(t, dir).Test(t.Context()); err == nil || !strings.Contains(err.Error(), "undefined function http.send") {
		t.Errorf("a test that uses the network: %v", err)
	}
}
