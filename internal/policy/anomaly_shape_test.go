package policy_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
)

func TestRulesAboutAnomaliesAreChecked(t *testing.T) {
	t.Parallel()
	const anomaly = "package behalf.anomaly\n"
	for text, want := range map[string]string{
		anomaly + "kinds contains \"rate\"\npause contains \"no\" if { input.anomaly.kind in kinds; input.agent.risk == \"high\" }": "[]",
		anomaly + `pause contains "no" if input.call.tool`:                                                                          `input has no key "call"`,
		anomaly + `pause if input.anomaly.seen > 1`:                                                                                 "must be a set of sentences",
		anomaly + `revokes contains "no"`:                                                                                           "is never asked about an anomaly",
		"package behalf.anomalies\n" + `revoke_task contains "no"`:                                                                  "is asked only in the package behalf.anomaly",
	} {
		report := policy.LintFolder(t.Context(), &config.Config{}, files{"own.rego": text}.save(t))
		if got := fmt.Sprint(report.Findings); !strings.Contains(got, want) {
			t.Errorf("%s\ngives %s, want %s", text, got, want)
		}
	}
}
