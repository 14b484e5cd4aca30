package a2a

import (
	"testing"

	"github.com/behalf/behalf/internal/canonical"
)

// FuzzPart checks that a result which is sent back as an input means what it did.
func FuzzPart(f *testing.F) {
	for _, seed := range []string{`{"a": [3.0, "1.0", 10.0e1]}`, `12345678901234567890.0`, `"é\n"`, `null`} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, result []byte) {
		form, err := canonical.Form(result)
		if err != nil {
			return
		}
		if input, digest, err := inputOf([]part{partOf(result)}); err != nil || digest != canonical.Digest(string(form)) {
			t.Fatalf("it comes back as %s, %v", input, err)
		}
	})
}
