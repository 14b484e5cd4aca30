package trail_test

import (
	"encoding/json"
	"testing"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/trail"
)

// FuzzMasks checks that masking leaves JSON, with nothing of what was masked under its name.
func FuzzMasks(f *testing.F) {
	f.Add([]byte(`{"PIN": 1234, "card": [{"number": {"a": "4111"}, "kind": "visa"}]}`))
	f.Add([]byte(`{"p\u0069n": [], "card": {"number": null}, "card.number": 1}`))
	f.Fuzz(func(t *testing.T, arguments []byte) {
		if _, err := canonical.Form(arguments); err != nil {
			return
		}
		e := trail.Event{Arguments: arguments}
		trail.Masks{trail.AnyTool: {"pin", "card.number"}}.Apply(&e, nil)
		var got struct {
			Pin  json.RawMessage
			Card struct{ Number json.RawMessage }
		}
		_ = json.Unmarshal(e.Arguments, &got)
		shows := func(value json.RawMessage) bool { return value != nil && string(value) != `"[masked]"` }
		if !json.Valid(e.Arguments) || shows(got.Pin) || shows(got.Card.Number) {
			t.Fatalf("got %s", e.Arguments)
		}
	})
}
