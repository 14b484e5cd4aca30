package terms

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/screen"
)

// FuzzParse checks that a detail which is stored reads the same again.
func FuzzParse(f *testing.F) {
	f.Add(`[{"type":"tool_call","tool":"bank__pay","arguments":{"amount": 1.50}}]`)
	f.Add(`[{"type":"agent_delegation","agent":"a","scopes":["s"],"tools":[],"seconds":1.5,"limits":[{"tool":"t","argument":"a","max":5,"one_of":["<"]}]}]`)
	f.Fuzz(func(t *testing.T, text string) {
		first, err := Parse(text)
		if err != nil {
			return
		}
		stored := httpjson.Encode(first.List())
		second, err := Parse(string(stored))
		if err != nil || !bytes.Equal(httpjson.Encode(second.List()), stored) || second.None() != first.None() {
			t.Fatalf("%s reads as %+v, %v", stored, second, err)
		}
	})
}

// FuzzLimit checks that a limit allows the same once it is stored, that its words hide
// nothing, and that calls with one digest get one verdict.
func FuzzLimit(f *testing.F) {
	f.Add("pay amount <= 500", `{"amount": [1, 5.0e2]}`)
	f.Add("pay amount >= 1", `{"amount": 1e1000}`)
	f.Add("pay to.ip within 10.0.0.0/8, ::/64", `{"to": {"ip": "10.1.0.0/16"}}`)
	f.Add("pay colour = red, \"<\u202e\", 1.0", `{"colour": "r\u0065d", "Colour": 1}`)
	f.Fuzz(func(t *testing.T, typed, arguments string) {
		limit, err := ParseLimit(typed)
		form, unclear := canonical.Form([]byte(arguments))
		if err != nil || unclear != nil {
			return
		}
		if words := limit.Words(); strings.ContainsFunc(words, screen.Hidden) {
			t.Fatalf("its words are %q", words)
		}
		var stored Limit
		if encoded, err := json.Marshal(limit); err != nil || json.Unmarshal(encoded, &stored) != nil {
			t.Fatalf("it is stored as %s, %v", encoded, err)
		}
		holds := limit.holds(&argument{value: []byte(arguments)})
		if stored.holds(&argument{value: []byte(arguments)}) != holds {
			t.Fatal("the stored limit differs")
		}
		// A number that is too long to compare is refused, however else it could be spelled.
		if !longNumber.MatchString(arguments+string(form)) && limit.holds(&argument{value: form}) != holds {
			t.Fatalf("it holds %t, but not so for %s", holds, form)
		}
	})
}

var longNumber = regexp.MustCompile(`\d{65}|[eE][+-]?\d{4}`)
