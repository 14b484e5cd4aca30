package statement

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"testing"

	"github.com/behalf/behalf/internal/ledger"
)

// FuzzVerify checks that no edit of an envelope makes it hold for another release.
func FuzzVerify(f *testing.F) {
	f.Add("name: a", "p.rego", "package p", uint(0), "")
	f.Add("name: b", "p.rego", "package p", uint(60), `","payload":"e30=`)
	f.Add("name: a", "../manifest", "name: a", uint(1), `"signatures":[{}],`)
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		f.Fatal(err)
	}
	release := func(manifest, path, policy string) *ledger.Release {
		r := &ledger.Release{Agent: "a", Version: "1", Manifest: manifest}
		r.Policies.V = map[string]string{path: policy}
		return r
	}
	signed, err := Sign(f.Context(), release("name: a", "p.rego", "package p"), private)
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, manifest, path, policy string, at uint, added string) {
		r, at := release(manifest, path, policy), at%uint(len(signed))
		r.Envelope = signed[:at] + added + signed[at:]
		genuine := manifest == "name: a" && path == "p.rego" && policy == "package p"
		if err := Verify(t.Context(), r, private.Public()); err == nil && !genuine || err != nil && genuine && added == "" {
			t.Fatalf("got %v", err)
		}
	})
}
