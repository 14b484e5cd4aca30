package dpop

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/lestrrat-go/jwx/v2/jwk"
)

// FuzzVerify signs whatever header and claims it is given. A proof that passes must be for
// this request and key, and must not pass again.
func FuzzVerify(f *testing.F) {
	key := must(NewKey())
	public := must(jwk.FromRaw(&key.private.PublicKey))
	shown := string(must(json.Marshal(public)))
	said := fmt.Sprintf(`{"jti":"1","htm":"POST","htu":"HTTP://LOCALHOST:80/mcp?a","iat":%d,"ath":%q}`, now.Unix(), hashOf(token))
	f.Add(`{"typ":"dpop+jwt","alg":"ES256","jwk":KEY}`, said)
	f.Add(`{"typ":"dpop+jwt","alg":"none","jwk":KEY}`, said)
	f.Add(`{"typ":"dpop+jwt","alg":"ES256","jwk":{"kty":"EC","crv":"P-256","x":"AA","y":"AA"}}`, said)
	f.Add(`{"typ":"dpop+jwt","alg":"RS256","jwk":{"kty":"RSA","n":"AQAB","e":""}}`, said)
	f.Add(`{"typ":"dpop+jwt","alg":"EdDSA","jwk":{"kty":"OKP","crv":"Ed25519","x":"AA","d":"AA"}}`, said)
	f.Fuzz(func(t *testing.T, header, payload string) {
		encode := base64.RawURLEncoding.EncodeToString
		signed := encode([]byte(strings.ReplaceAll(header, "KEY", shown))) + "." + encode([]byte(payload))
		sum := sha256.Sum256([]byte(signed))
		r, s, _ := ecdsa.Sign(rand.Reader, key.private, sum[:])
		request := post(signed + "." + encode(append(r.FillBytes(make([]byte, 32)), s.FillBytes(make([]byte, 32))...)))
		var v Verifier
		name, err := v.Verify(request, address, token, now)
		if err != nil {
			return
		}
		var c claims
		_ = json.Unmarshal([]byte(payload), &c)
		target := must(url.Parse(c.URL))
		if name != must(thumbprint(public)) || c.Method != "POST" || !strings.EqualFold(target.Hostname(), "localhost") || target.Path != "/mcp" ||
			c.TokenHash != hashOf(token) || c.IssuedAt < now.Unix()-30 || c.IssuedAt > now.Unix()+30 {
			t.Fatalf("it takes %+v from %s", c, name)
		}
		if _, err := v.Verify(request, address, token, now); err == nil {
			t.Fatal("it passes twice")
		}
	})
}
