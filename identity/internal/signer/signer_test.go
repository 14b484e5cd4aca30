package signer

import (
	"encoding/base64"
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jws"
)

var claims = Claims{
	Issuer: "behalf", Audience: "gateway", ID: "tok_1", IssuedAt: 100, Expires: 1000,
	Subject: "ana", Actor: Actor{Subject: "triage"}, ClientID: "triage", Scope: "flows:read",
	Confirmation: Confirmation{Thumbprint: "key"}, Delegation: "dlg_1", Task: "hunt-1", Epoch: 2,
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func keyPath(t *testing.T) string {
	t.Helper()
	return filepath.Join(t.TempDir(), "keys.json")
}

func TestTokensOutliveARestart(t *testing.T) {
	t.Parallel()
	path := keyPath(t)
	token := must(must(Open(path)).Sign(claims))
	if got, err := must(Open(path)).Verify(token, "behalf", "gateway"); err != nil || got != claims {
		t.Errorf("got %+v, %v; want %+v", got, err, claims)
	}
	if mode := must(os.Stat(path)).Mode(); mode != 0o600 {
		t.Errorf("the key file has the mode %v", mode)
	}
}

func TestOthersCanVerifyWithThePublishedKeys(t *testing.T) {
	t.Parallel()
	s := must(Open(keyPath(t)))
	if published := string(must(json.Marshal(s.PublicKeys()))); strings.Contains(published, `"d"`) {
		t.Error("the private key is published")
	}
	const want = `{"iss":"behalf","aud":"gateway","jti":"tok_1","iat":100,"exp":1000,"sub":"ana","act":{"sub":"triage"},` +
		`"client_id":"triage","scope":"flows:read","cnf":{"jkt":"key"},"delegation":"dlg_1","task":"hunt-1","epoch":2}`
	if got, err := jws.Verify([]byte(must(s.Sign(claims))), jws.WithKeySet(s.PublicKeys())); err != nil || string(got) != want {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}

func TestVerifyRefuses(t *testing.T) {
	t.Parallel()
	s := must(Open(keyPath(t)))
	changed := func(change func(*Claims)) string {
		c := claims
		change(&c)
		return must(s.Sign(c))
	}
	parts := strings.Split(must(s.Sign(claims)), ".")
	wider := strings.Split(changed(func(c *Claims) { c.Scope += " firewall:write" }), ".")
	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none","typ":"at+jwt","kid":"` + s.private.KeyID() + `"}`))
	for name, token := range map[string]string{
		"empty":            "",
		"another server's": must(must(Open(keyPath(t))).Sign(claims)),
		"another issuer":   changed(func(c *Claims) { c.Issuer = "other" }),
		"another audience": changed(func(c *Claims) { c.Audience = "other" }),
		"another type":     string(must(jws.Sign(must(json.Marshal(claims)), jws.WithKey(jwa.ES256, s.private)))),
		"changed claims":   parts[0] + "." + wider[1] + "." + parts[2],
		"unsigned":         unsigned + "." + parts[1] + ".",
	} {
		if got, err := s.Verify(token, "behalf", "gateway"); err == nil || got != (Claims{}) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestOpenRefusesADamagedFileAndLeavesIt(t *testing.T) {
	t.Parallel()
	good := string(must(create(keyPath(t))))
	without := func(field string) string {
		return regexp.MustCompile(`"`+field+`":"[^"]*",`).ReplaceAllString(good, "")
	}
	for name, stored := range map[string]string{
		"empty":           "",
		"cut short":       good[:len(good)/2],
		"newer":           strings.Replace(good, `"version":1`, `"version":2`, 1),
		"no keys":         `{"version":1,"keys":[]}`,
		"not a key":       `{"version":1,"keys":[{}]}`,
		"public key only": without("d"),
		"no key id":       without("kid"),
	} {
		path := keyPath(t)
		if err := os.WriteFile(path, []byte(stored), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("%s: got %v, want an error that names the file", name, err)
		}
		if string(must(os.ReadFile(path))) != stored {
			t.Errorf("%s: the file was replaced", name)
		}
	}
}
