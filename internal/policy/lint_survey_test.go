package policy_test

import (
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
)

func TestARuleThatAnArgumentSwitchesOffIsNoGuard(t *testing.T) {
	t.Parallel()
	const requires = `require_approval contains {"self": true} if `
	for rules, want := range map[string]bool{
		requires + `input.call.tool == "db__drop"`:                                            true,
		requires + "input.call.arguments.rows > 9\n" + requires + `input.call.scope == "all"`: true,
		requires + `not input.call.arguments.sure`:                                            false,
		requires + "not sure\nsure if input.call.arguments.sure == true":                      false,
	} {
		report := policy.LintFolder(t.Context(), &config.Config{}, files{"own.rego": header + rules}.save(t))
		if got := report.Guards(t.Context(), config.Agent{Name: "triage"}, "db__drop", config.Tool{Scope: "all"}); got != want {
			t.Errorf("%s: got %v with %v", rules, got, report.Findings)
		}
	}
}
