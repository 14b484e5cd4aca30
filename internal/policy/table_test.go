package policy_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/policy"
)

const lakeHeader = "package behalf.lake\n\n"

// judge gives each rule the condition that the table is the one asked about.
func judge(t *testing.T, rules ...string) policy.Decision {
	t.Helper()
	const condition = " if input.table.name == \"gold.revenue\"\n"
	input := allowed(`{}`)
	input.Call, input.Table = policy.Call{}, &policy.Table{Name: "gold.revenue", Namespace: "gold"}
	return decide(t, load(t, files{"lake.rego": lakeHeader + strings.Join(rules, condition) + condition}.save(t)), input)
}

func TestAMisshapenFilterOrMaskClosesTheTable(t *testing.T) {
	t.Parallel()
	for rule, members := range map[string][]string{
		"row_filter": {
			`"region = 'EMEA'"`, `null`, `{"column": "a"}`, `{"in": [1]}`, `{"column": "a", "in": "EMEA"}`, `{"column": "a", "In": [1]}`,
			`{"column": "a", "min": 1, "maximum": 2}`, `{"column": "a", "in": [null]}`, `{"column": "a", "not_in": [[1]]}`, `{"column": "a", "max": {}}`,
			`{"column": "a", "min": 1, "max": null}`, `{"column": "a", "min": 1, "in": null}`, `{"column": "a", "min": 1, "not_in": null}`,
			`{"column": "a", "in": numbers.range(0, 10000)}`,
		},
		"column_mask": {`"a"`, `{"column": "a"}`, `{"with": "hide"}`, `{"column": "a", "with": "Hide"}`, `{"column": ["a"], "with": "hide"}`, `{"column": "a", "with": "hide", "but": 1}`},
	} {
		for _, member := range members {
			if got := judge(t, rule+" contains "+member); !strings.Contains(got.Reason, rule) {
				t.Errorf("%s %s: %+v", rule, member, got)
			}
		}
	}
}

func TestFiltersComeThroughAsTheyWereWritten(t *testing.T) {
	t.Parallel()
	for _, filter := range []string{`{"column":"a","in":[]}`, `{"column":"a","in":["null",true],"not_in":[1.5]}`, `{"column":"a","min":9007199254740993,"max":"z"}`} {
		got := judge(t, "row_filter contains "+filter)
		if text, _ := json.Marshal(got.Limits.Filters); string(text) != "["+filter+"]" || got.Limits.None() {
			t.Errorf("%s became %s; %s", filter, text, got.Reason)
		}
	}
	if got := judge(t, `row_filter contains {"column": "a", "in": numbers.range(1, 10000)}`); len(got.Limits.Filters) != 1 {
		t.Errorf("a filter with the most values: %s", got.Reason)
	}
}

func TestTheStrictestMaskWins(t *testing.T) {
	t.Parallel()
	ladder := []policy.Masking{policy.LastFour, policy.Redact, policy.Null, policy.Hide}
	const mask = `column_mask contains {"column": %q, "with": %q}`
	for i, first := range ladder {
		for j, second := range ladder {
			limits := judge(t, fmt.Sprintf(mask, "CARD", first), fmt.Sprintf(mask, "card", second)).Limits
			if limits.MaskOf("Card") != ladder[max(i, j)] || limits.MaskOf("cards") != "" || limits.None() {
				t.Errorf("%s and %s: %q of %+v", first, second, limits.MaskOf("Card"), limits)
			}
		}
	}
}

func TestATableRuleThatWouldNeverBeAskedIsRefused(t *testing.T) {
	t.Parallel()
	const mask = `{"column": "a", "with": "hide"}`
	for text, want := range map[string]string{
		header + "column_mask contains " + mask:                        "only in the package behalf.lake",
		"package behalf.lake.gold\n\ncolumn_mask contains " + mask:     "only in the package behalf.lake",
		"package behalf\n\nlake.column_mask contains " + mask:          "must be a set",
		lakeHeader + "gold.column_mask contains " + mask:               "must be a set",
		lakeHeader + "column_mask := " + mask:                          "must be a set",
		lakeHeader + "column_masks contains " + mask:                   `did you mean "column_mask"`,
		lakeHeader + "column_masks := [" + mask + "]":                  `did you mean "column_mask"`,
		lakeHeader + "allow := true":                                   "never asked",
		lakeHeader + `require_approval contains {"group": "analysts"}`: "never asked",
	} {
		_, err := policy.Load(t.Context(), files{"lake.rego": text}.save(t))
		if got := fmt.Sprint(err); !strings.Contains(got, "lake.rego:3") || !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", text, got, want)
		}
	}
}
