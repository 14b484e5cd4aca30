package protocol

import (
	"bytes"
	"encoding/json"
	"testing"

	"golang.org/x/net/http/httpguts"
)

// FuzzParseObject compares an object's members with those that encoding/json finds.
func FuzzParseObject(f *testing.F) {
	f.Add([]byte(` {"a": [1, {"b": 2}] , "\u0061": "x", "": 1e400}`))
	f.Add([]byte(`{"a":1,}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		var want map[string]json.RawMessage
		object := ParseObject(data)
		if object != nil && !json.Valid(object.JSON()) {
			t.Fatalf("it writes %s", object.JSON())
		}
		if json.Unmarshal(data, &want) != nil {
			return
		}
		if (object == nil) != (want == nil) || len(object) < len(want) {
			t.Fatalf("got %q", object)
		}
		for name, value := range want {
			if got := ParseObject(object.JSON()).Get(name); !bytes.Equal(got, value) {
				t.Fatalf("%q is %s, want %s", name, got, value)
			}
		}
	})
}

// FuzzEncodeHeader checks that any text makes a valid header, which says that text and no other.
func FuzzEncodeHeader(f *testing.F) {
	f.Add("a\r\nb: c", "a")
	f.Add("=?base64?YQ==?=", "a")
	f.Fuzz(func(t *testing.T, text, other string) {
		value := []string{EncodeHeader(text)}
		if !httpguts.ValidHeaderFieldValue(value[0]) || !headerSays(value, text) || other != text && headerSays(value, other) {
			t.Fatalf("got %q", value)
		}
	})
}
