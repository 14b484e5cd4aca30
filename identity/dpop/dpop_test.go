package dpop

import (
	"encoding/base64"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
	"github.com/lestrrat-go/jwx/v2/jws"
)

const (
	address = "http://localhost/mcp"
	token   = "the-token"
)

var now = time.Unix(1_800_000_000, 0)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func post(proofs ...string) *http.Request {
	return &http.Request{Method: http.MethodPost, Header: http.Header{http.CanonicalHeaderKey(Header): proofs}}
}

func TestVerify(t *testing.T) {
	t.Parallel()
	key, other := must(NewKey()), must(NewKey())
	proofAt := func(offset time.Duration) string { return must(key.Proof("POST", address, token, now.Add(offset))) }
	good := proofAt(0)
	parts := strings.Split(good, ".")
	payload := must(base64.RawURLEncoding.DecodeString(parts[1]))
	sign := func(typ string, shown jwk.Key, with jwa.SignatureAlgorithm, secret any) string {
		headers := jws.NewHeaders()
		_ = headers.Set(jws.TypeKey, typ)
		if shown != nil {
			_ = headers.Set(jws.JWKKey, shown)
		}
		return string(must(jws.Sign(payload, jws.WithKey(with, secret, jws.WithProtectedHeaders(headers)))))
	}
	public := must(jwk.FromRaw(&key.private.PublicKey))
	shared := []byte("a secret that both sides know")

	const malformed = "not a dpop+jwt"
	tests := []struct {
		name    string
		request *http.Request
		wantErr string
	}{
		{"good", post(good), ""},
		{"signed as the bad ones below are", post(sign(proofType, public, jwa.ES256, key.private)), ""},
		{"oldest", post(proofAt(-window)), ""},
		{"newest", post(proofAt(window)), ""},
		{"too old", post(proofAt(-window - time.Second)), "not fresh"},
		{"too new", post(proofAt(window + time.Second)), "not fresh"},
		{"none", post(), "exactly one"},
		{"two", post(good, proofAt(0)), "exactly one"},
		{"another method", post(must(key.Proof("GET", address, token, now))), "another request"},
		{"another address", post(must(key.Proof("POST", address+"/x", token, now))), "another request"},
		{"another token", post(must(key.Proof("POST", address, "other", now))), "another token"},
		{"no token", post(must(key.Proof("POST", address, "", now))), "another token"},
		{"empty", post(""), malformed},
		{"no signature", post(parts[0] + "." + parts[1] + "."), malformed},
		{"changed claims", post(parts[0] + "." + strings.Split(proofAt(0), ".")[1] + "." + parts[2]), malformed},
		{"another type", post(sign("at+jwt", public, jwa.ES256, key.private)), malformed},
		{"no key", post(sign(proofType, nil, jwa.ES256, key.private)), malformed},
		{"another's key", post(sign(proofType, public, jwa.ES256, other.private)), malformed},
		{"private key", post(sign(proofType, must(jwk.FromRaw(key.private)), jwa.ES256, key.private)), malformed},
		{"shared secret", post(sign(proofType, must(jwk.FromRaw(shared)), jwa.HS256, shared)), malformed},
	}
	for i, test := range slices.Concat(tests, tests) {
		verifier := new(Verifier)
		// The second time round, it has met the key.
		if i >= len(tests) {
			must(verifier.Verify(post(proofAt(0)), address, token, now))
		}
		got, err := verifier.Verify(test.request, address, token, now)
		if test.wantErr == "" && (err != nil || got != must(thumbprint(public))) {
			t.Errorf("%s: got %q, %v; want the key's thumbprint", test.name, got, err)
		}
		if test.wantErr != "" && (err == nil || got != "" || !strings.Contains(err.Error(), test.wantErr)) {
			t.Errorf("%s: got %q, %v; want an error with %q", test.name, got, err, test.wantErr)
		}
	}
}

// The values are those of the examples in RFC 9449.
func TestHashesFollowTheStandard(t *testing.T) {
	t.Parallel()
	key := must(jwk.ParseKey([]byte(`{"kty":"EC","crv":"P-256","x":"l8tFrhx-34tV3hRICRDY9zCkDlpBhF42UQUfWVAWBFs","y":"9VE4jf_Ok_o64zbTTlcuNJajHmt6v9TDVrU0CdvGRDA"}`)))
	if got := must(thumbprint(key)); got != "0ZcOCORZNYy-DWpqq30jZyJGHTN0d2HglBV3uiguA4I" {
		t.Errorf("got the thumbprint %s", got)
	}
	if got := hashOf("Kz~8mXK1EalYznwH-LC-1fBAo.4Ljp~zsPE_NeO.gxU"); got != "fUHyO2r2Z3DZ53EsNrWBb0xWXoaNy59IiKCAqksmQEo" {
		t.Errorf("got the token's hash %s", got)
	}
}

func TestProofsAreRememberedWhileFreshAndNoLonger(t *testing.T) {
	t.Parallel()
	key := must(NewKey())
	var (
		verifier Verifier
		used     []string
	)
	const step, steps = 10 * time.Second, 100
	for i := range steps {
		at := now.Add(time.Duration(i) * step)
		// A proof dated ahead stays fresh the longest.
		used = append(used, must(key.Proof("POST", address, token, at.Add(window))))
		if _, err := verifier.Verify(post(used[i]), address, token, at); err != nil {
			t.Fatal(err)
		}
		if oldest := i - int(2*window/step); oldest >= 0 {
			if _, err := verifier.Verify(post(used[oldest]), address, token, at); err == nil || !strings.Contains(err.Error(), "used before") {
				t.Fatalf("step %d: got %v for a second use", i, err)
			}
		}
	}
	if held := len(verifier.young) + len(verifier.old); held > steps/3 {
		t.Errorf("the verifier still holds %d proofs", held)
	}
}

func TestOneOfManyUsesAtOnceIsAccepted(t *testing.T) {
	t.Parallel()
	proof := must(must(NewKey()).Proof("POST", address, token, now))
	var (
		verifier Verifier
		accepted atomic.Int32
		uses     sync.WaitGroup
	)
	for range 32 {
		uses.Go(func() {
			if _, err := verifier.Verify(post(proof), address, token, now); err == nil {
				accepted.Add(1)
			}
		})
	}
	if uses.Wait(); accepted.Load() != 1 {
		t.Errorf("accepted %d times", accepted.Load())
	}
}
