package pin

import (
	"regexp"
	"testing"

	"github.com/behalf/behalf/internal/canonical"
)

// FuzzCheck checks that calls with one digest get one verdict from a tool's schema.
func FuzzCheck(f *testing.F) {
	f.Add(`{"properties":{"a":{"type":"integer","multipleOf":2,"maximum":10}},"required":["a"]}`, `{"a":1.0e1}`)
	f.Add(`{"patternProperties":{"^\\u0061":{"enum":[1,"b"]}},"additionalProperties":{"$ref":"#"}}`, `{"b":{"a":"\u0062"}}`)
	f.Add(`{"properties":{"a":{"uniqueItems":true,"items":{"anyOf":[{"const":1.0},{"pattern":"(?=a)"}]}}}}`, `{"a":[1,1.0]}`)
	long := regexp.MustCompile(`\d{100}|[eE][+-]?\d{3}`)
	f.Fuzz(func(t *testing.T, schema, arguments string) {
		definition := []byte(`{"inputSchema":` + schema + `}`)
		_, unpinned := Digest(definition)
		form, unclear := canonical.Form([]byte(arguments))
		if unpinned != nil || unclear != nil || long.MatchString(arguments) {
			return
		}
		compiled, _ := Compile(definition)
		if a, b := compiled.Check([]byte(arguments)), compiled.Check(form); (a == nil) != (b == nil) {
			t.Fatalf("got %v, and for %s %v", a, form, b)
		}
	})
}
