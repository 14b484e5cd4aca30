package tests

import (
	"net/http"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/webauthn"

	"github.com/behalf/behalf/internal/api"
)

func TestAPersonEnrolsAPasskeyAndSignsInWithIt(t *testing.T) {
	w := newWorld(t).withIdentity().start("--debug")
	b := newTab(t, w.URL)
	reader := b.addAuthenticator()
	b.open("/account/signin").lacks("Use a passkey").inspect("signin")

	link := strings.TrimSpace(w.behalf("person", "link", "omar", "--next", "/console/passkeys"))
	invitation := w.invitation("omar")
	for _, previewed := range []string{link, invitation} {
		request(t.Context(), t, http.MethodGet, previewed, nil, "").is(http.StatusOK)
	}
	b.open(link).shows("You have no passkey").inspect("passkeys-empty").follow("Sign out")
	b.open(link).shows("This link was used before").inspect("notice")

	const label = "<b>Phone</b>\u202e"
	b.open(invitation).shows("Add a passkey", "omar", "the administrator").inspect("enrol").fill("Name", label).follow("Add passkey")
	b.shows("Your passkey is added", `<b>Phone</b>\u202e`).inspect("passkeys")
	b.open(invitation).shows("This invitation was used before")
	b.open(w.invitation("omar")).shows("Add a passkey").click("Add passkey").shows("already has a passkey")

	const wanted = "/console/passkeys?from=a*push,(tonight)"
	b.follow("Sign out").open(wanted).inspect("signin-passkey").follow("Use a passkey").shows("Last used")
	same(t, "where the sign-in leads", evaluate[string](b, "location.href"), w.URL+wanted)

	keys := decode[[]api.Passkey](t, w.behalf("passkey", "list", "--json"))
	same(t, "the passkey", []any{len(keys), keys[0].Person, keys[0].Name, keys[0].Works, keys[0].Used.IsZero()}, []any{1, "omar", label, true, false})
	mentions(t, w.behalf("passkey", "list", "--as", "ida"), keys[0].ID, `<b>Phone</b>\u202e`)
	same(t, "what ana sees", strings.TrimSpace(w.behalf("passkey", "list", "--json", "--as", "ana")), "[]")
	mentions(t, w.refused("passkey", "remove", keys[0].ID, "--as", "ida"), "no passkey")
	mentions(t, w.refused("person", "link", "omar", "--as", "ana"), "only the administrator")
	mentions(t, w.refused("person", "invite", "omra"), "omar")
	mentions(t, w.refused("person", "invite", "omar", "--for", "169h"), "7 days")

	b.follow("Remove").shows("stops working at once").inspect("passkeys-remove")
	w.crash()
	b.url = w.URL
	b.open("/account").follow("Sign out").open("/account")
	devtools(b, webauthn.SetResponseOverrideBits, webauthn.SetResponseOverrideBitsParams{AuthenticatorID: reader, IsBogusSignature: new(true)})
	b.follow("Use a passkey").shows("signature does not hold").inspect("signin-refused")
	devtools(b, webauthn.SetResponseOverrideBits, webauthn.SetResponseOverrideBitsParams{AuthenticatorID: reader})
	b.follow("Use a passkey").shows("Your account")
	w.behalf("passkey", "remove", keys[0].ID)
	b.open("/account").shows("Password").lacks("Your account")

	record := w.behalf("trail", "list", "--json")
	mentions(t, record, "LINK_ISSUED", "PASSKEY_INVITED", "PASSKEY_ENROLLED", "PASSKEY_REMOVED", `"via":"passkey"`, `"invited_by":"behalf:administrator"`)
	for _, address := range []string{link, invitation} {
		if _, secret, _ := strings.Cut(address, "#"); strings.Contains(record+w.read("server.log"), secret) {
			t.Errorf("the secret of %s is in the trail or the log", address)
		}
	}
}

func TestSomeoneFromTheCompanySignsInThereToEnrol(t *testing.T) {
	c := newCompany(t)
	c.signIn("u-dev")
	mentions(t, c.refused("person", "link", "dev"), "no local account")
	b := newTab(t, c.URL)
	b.addAuthenticator()
	b.open(c.invitation("dev")).shows("Use your company account").follow("Use your company account")
	evaluate[bool](b, `(form => { form.login.value = "u-dev"; form.password.value = "any"; form.submit(); return true })(document.forms[0])`)
	evaluate[bool](b.shows("Continue"), `document.forms[0].submit(), true`)
	b.shows("Add a passkey").follow("Add passkey").shows("Your passkey is added")
	b.follow("Sign out").open("/account").inspect("signin-company").follow("Use a passkey").shows("Your account", "dev", "oncall")
}

func TestTheAccountsPagesPassInspection(t *testing.T) {
	w := newWorld(t).withIdentity().set("url: http://127.0.0.1:1")
	mentions(t, w.start().refused("person", "invite", "ana"), "refuse an IP address")
	w.stop().edit("behalf.yaml", "url: http://127.0.0.1:1\n", "").withAccounts()
	b := w.tab("ana")
	w.app("--agent", "triage", "--grant", "ciba", "--scope", "flows:read", "--scope", "tickets:write").
		post("/oauth/backchannel", "scope", "openid flows:read tickets:write", "login_hint", "ana", "binding_message", "Hunt 42").is(http.StatusOK)
	b.open("/account").shows("Passkeys", "Notifications", "Hunt 42").inspect("account-full")
	b.follow("Let").inspect("consent")
	b.open("/account").follow("net").inspect("connect")
	b.open("/account").follow("Connect a device").fill("Code", "BBBB-BBBB").follow("Continue").inspect("device")
}
