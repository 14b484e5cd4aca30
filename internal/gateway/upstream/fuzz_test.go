package upstream_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/gateway/upstream"
)

// FuzzMask checks that JSON stays JSON, and that no string in it has the secret, however it is escaped.
func FuzzMask(f *testing.F) {
	const secret = `s3/"cr<t`
	f.Add([]byte(`{"s3\/\"cr\u003ct": ["a s3/\"cr<t b", 1 , "s3/\"s3/\"cr<tcr<t"]}`))
	masker := upstream.NewMasker([]string{secret})
	f.Fuzz(func(t *testing.T, value []byte) {
		if !json.Valid(value) {
			return
		}
		masked, err := masker.JSON(value)
		if err != nil || !json.Valid(masked) {
			t.Fatalf("got %s, %v", masked, err)
		}
		decoder := json.NewDecoder(bytes.NewReader(masked))
		decoder.UseNumber()
		for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
			if text, _ := token.(string); strings.Contains(text, secret) {
				t.Fatalf("got %s", masked)
			}
		}
	})
}
