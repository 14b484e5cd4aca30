package canonical_test

import (
	"bytes"
	"encoding/json"
	"math/big"
	"reflect"
	"regexp"
	"testing"

	"github.com/behalf/behalf/internal/canonical"
)

// meaning reads JSON as another parser does, with each number as a fraction in its lowest terms.
func meaning(t *testing.T, text []byte) (tokens any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&tokens); err != nil {
		t.Fatalf("%q is not JSON: %v", text, err)
	}
	return exact(tokens)
}

func exact(value any) any {
	switch value := value.(type) {
	case json.Number:
		n, _ := new(big.Rat).SetString(string(value))
		return json.Number(n.String())
	case []any:
		for i := range value {
			value[i] = exact(value[i])
		}
	case map[string]any:
		for name := range value {
			value[name] = exact(value[name])
		}
	}
	return value
}

// FuzzForm checks that a form is its own form, and means what its value does.
func FuzzForm(f *testing.F) {
	for _, seed := range []string{`{"b": [1.50e3, -0, null], "a": "\u00e9\n"}`, `{"a":1,"a":2}`, `0.00120E-7`, `"\ud83d\ude00"`, `1e2147483647`, `10e2147483647`, `0.1e-2147483648`} {
		f.Add([]byte(seed))
	}
	vast := regexp.MustCompile(`[eE][+-]?\d{4}`)
	f.Fuzz(func(t *testing.T, value []byte) {
		once, err := canonical.Form(value)
		if err != nil {
			return
		}
		if twice, err := canonical.Form(once); err != nil || !bytes.Equal(once, twice) {
			t.Fatalf("%s becomes %s, %v", once, twice, err)
		}
		if !vast.Match(value) && !reflect.DeepEqual(meaning(t, value), meaning(t, once)) {
			t.Fatalf("%s means something else", once)
		}
	})
}
