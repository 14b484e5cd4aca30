package tests

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/go-webauthn/webauthn/protocol/webauthncbor"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/console"
	"github.com/behalf/behalf/internal/trail"
)

// A site is identity and the console over the parts' ledger, under a name of the test's choice.
type site struct {
	*parts
	*identity.Server
	// origin is its url in the settings, and at where it listens.
	origin, at string
}

func (p *parts) site(origin string) site {
	mux := http.NewServeMux()
	s := site{parts: p, Server: identity.NewAt(origin, p.url, p.ring, p.Config, p.Ledger, p.policies), origin: origin}
	s.Routes(mux)
	console.New(&api.Server{Identity: s.Server, Gateway: p.Gateway, Ledger: p.Ledger, Store: p.Store}, "").Routes(mux)
	server := httptest.NewServer(mux)
	p.t.Cleanup(server.Close)
	s.at = server.URL
	return s
}

var socketOwner = trail.Actor{By: trail.Administrator, Powers: trail.Powers{Owner: true}}

func (s site) invite(name string) string {
	s.t.Helper()
	link, err := s.Passkeys().Invite(s.t.Context(), socketOwner, name, 0)
	check(s.t, err)
	return link.URL
}

// openLink does what the script on a link's page does.
func (b browser) openLink(link string) shownPage {
	b.t.Helper()
	address, err := url.Parse(link)
	check(b.t, err)
	return b.open(address.RequestURI()).is200().submit("secret", address.Fragment)
}

func (p shownPage) is200() shownPage {
	p.t.Helper()
	p.is(http.StatusOK)
	return p
}

func (s site) stranger() browser { return newBrowser(s.t, s.at) }

func (s site) enrolled(name string) *fob {
	s.t.Helper()
	d := s.newFob()
	mentions(s.t, d.enrolOn(s.stranger().openLink(s.invite(name))).text(), "Your passkey is added")
	return d
}

// A fob is an authenticator and its browser, which can be made to answer as no real one would.
type fob struct {
	t      testing.TB
	key    *ecdsa.PrivateKey
	id     []byte
	handle string
	origin string
	flags  byte
	// count goes up by step with each signature.
	count, step uint32
}

const userPresent, userVerified, hasCredential = 0x01, 0x04, 0x40

func (s site) newFob() *fob {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(s.t, err)
	return &fob{t: s.t, key: key, id: []byte(rand.Text()), origin: s.origin, flags: userPresent | userVerified, step: 1}
}

var (
	base64url     = base64.RawURLEncoding.EncodeToString
	passkeyButton = regexp.MustCompile(`data-passkey="([^"]+)"`)
)

type passkeyOptions struct {
	Challenge, RPID string
	RP, User        struct{ ID string }
}

func (p shownPage) passkeyOptions() string {
	p.t.Helper()
	mentions(p.t, p.body, `data-passkey="`)
	return html.UnescapeString(passkeyButton.FindStringSubmatch(p.body)[1])
}

func (d *fob) parts(ceremony, rpID, challenge string, flags byte) (client, authenticator []byte) {
	d.count += d.step
	rpHash := sha256.Sum256([]byte(rpID))
	return fmt.Appendf(nil, `{"type":"webauthn.%s","challenge":%q,"origin":%q}`, ceremony, challenge, d.origin),
		binary.BigEndian.AppendUint32(append(rpHash[:], d.flags|flags), d.count)
}

func (d *fob) answer(response map[string]string) string {
	encoded, err := json.Marshal(map[string]any{"id": base64url(d.id), "rawId": base64url(d.id), "type": "public-key", "response": response})
	check(d.t, err)
	return string(encoded)
}

func (d *fob) create(options string) string {
	o := decode[passkeyOptions](d.t, options)
	d.handle = o.User.ID
	point, err := d.key.PublicKey.Bytes()
	check(d.t, err)
	publicKey, err := webauthncbor.Marshal(map[int]any{1: 2, 3: -7, -1: 1, -2: point[1:33], -3: point[33:]})
	check(d.t, err)
	client, authenticator := d.parts("create", o.RP.ID, o.Challenge, hasCredential)
	authenticator = slices.Concat(authenticator, make([]byte, 16), []byte{0, byte(len(d.id))}, d.id, publicKey)
	attestation, err := webauthncbor.Marshal(map[string]any{"fmt": "none", "attStmt": struct{}{}, "authData": authenticator})
	check(d.t, err)
	return d.answer(map[string]string{"clientDataJSON": base64url(client), "attestationObject": base64url(attestation)})
}

func (d *fob) sign(options string) string {
	o := decode[passkeyOptions](d.t, options)
	client, authenticator := d.parts("get", o.RPID, o.Challenge, 0)
	clientHash := sha256.Sum256(client)
	signed := sha256.Sum256(slices.Concat(authenticator, clientHash[:]))
	signature, err := ecdsa.SignASN1(rand.Reader, d.key, signed[:])
	check(d.t, err)
	return d.answer(map[string]string{
		"clientDataJSON": base64url(client), "authenticatorData": base64url(authenticator), "signature": base64url(signature), "userHandle": d.handle,
	})
}

// altered returns a copy of the fob with a fault.
func (d *fob) altered(change func(*fob)) *fob {
	twin := *d
	change(&twin)
	return &twin
}

func (d *fob) enrolOn(page shownPage) shownPage {
	d.t.Helper()
	return page.submit("assertion", d.create(page.passkeyOptions()))
}

func (b browser) sendAssertion(assertion string) shownPage {
	return b.do(http.MethodPost, "/account/passkey", formHeader, formOf("assertion", assertion).Encode())
}

func (d *fob) signIn(b browser) shownPage {
	d.t.Helper()
	return b.sendAssertion(d.sign(b.open("/account/signin").passkeyOptions()))
}

// refusedWith fails unless the page is a refusal that has each of the parts.
func (p shownPage) refusedWith(parts ...string) {
	p.t.Helper()
	if p.status < http.StatusBadRequest || p.status >= http.StatusInternalServerError {
		p.t.Fatalf("got status %d, and not a refusal for %s:\n%s", p.status, strings.Join(parts, ", "), p.text())
	}
	mentions(p.t, p.text(), parts...)
}
