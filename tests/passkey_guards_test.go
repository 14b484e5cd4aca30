package tests

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/trail"
)

const siteOrigin = "http://localhost:8080"

func unverified(d *fob) { d.flags = userPresent }
func elsewhere(d *fob)  { d.origin = "http://localhost:8081" }

func (s site) keysOf(name string) (keys []*ledger.Passkey) {
	s.t.Helper()
	check(s.t, s.Ledger.View(s.t.Context(), func(tx *ledger.Tx) (err error) {
		keys, err = tx.Passkeys(name)
		return err
	}))
	return keys
}

func TestAnInvitationEnrolsOnePasskeyInTime(t *testing.T) {
	onBothLedgers(t, func(p *parts) {
		t, s, second := p.t, p.site(siteOrigin), p.site(siteOrigin)
		replaced, link := s.invite("omar"), s.invite("omar")
		s.stranger().openLink(replaced).refusedWith("withdrawn")
		s.stranger().openLink(link[:len(link)-1]).refusedWith("incomplete")
		s.stranger().openLink(strings.Replace(link, "/invitation", "/link", 1)).refusedWith("incomplete")

		form := s.stranger().openLink(link)
		s.newFob().altered(unverified).enrolOn(form).refusedWith("fingerprint")
		s.newFob().altered(elsewhere).enrolOn(form).refusedWith("not made for this invitation")
		form.submit("assertion", s.newFob().create(s.stranger().openLink(s.invite("ana")).passkeyOptions())).refusedWith("not made for this invitation")
		form.submit("assertion", s.newFob().create(form.passkeyOptions()), "label", strings.Repeat("x", 65)).refusedWith("64 characters")
		form.submit("assertion", strings.Repeat("x", 17<<10)).refusedWith("16 KiB")
		form.submit("assertion", "{}").refusedWith("malformed")
		s.enrolled("ana").enrolOn(form).refusedWith("enrolled already")

		forms := make(chan shownPage, 8)
		for i := range cap(forms) {
			forms <- []site{s, second}[i%2].stranger().openLink(link)
		}
		onlyOneWins(t, http.StatusOK, func(bool) reply { return s.newFob().enrolOn(<-forms).reply })
		same(t, "omar's passkeys", len(s.keysOf("omar")), 1)
		s.stranger().openLink(link).refusedWith("used before")

		late := s.stranger().openLink(s.invite("omar"))
		p.passTime(24 * time.Hour)
		s.newFob().enrolOn(late).refusedWith("has expired")

		for range 19 {
			s.enrolled("omar")
		}
		s.stranger().openLink(s.invite("omar")).refusedWith("limit of 20")
	})
}

func TestNoSignInAloneEnrolsAPasskey(t *testing.T) {
	p := newParts(t, withOAuth, withProviderSettings)
	s, root := p.site(siteOrigin), trail.Actor{By: "root", Powers: trail.Powers{Admin: true}}
	signedIn := s.enrolled("omar").signIn(s.stranger()).b
	signedIn.open("/account/enrol").refusedWith("by invitation")
	signedIn.do(http.MethodPost, "/account/enrol", formHeader, "assertion=x").refusedWith("by invitation")

	carla := s.vouchFor("carla")
	for complaint, try := range map[string]struct {
		actor trail.Actor
		name  string
	}{
		"takes the role admin":      {trail.Actor{By: "ana"}, "carla"},
		"server's own machine":      {root, "omar"},
		"a local account invites":   {root, "carla"},
		"nobody invites themselves": {trail.Actor{By: "carla", Powers: root.Powers}, "carla"},
	} {
		_, err := s.Passkeys().Invite(t.Context(), try.actor, try.name, 0)
		mentions(t, fmt.Sprint(err), complaint)
	}
	s.vouchFor("dora", "admins")
	link, err := s.Passkeys().Invite(t.Context(), trail.Actor{By: "dora", Powers: root.Powers}, "carla", 0)
	check(t, err)
	options := carla.openLink(link.URL).passkeyOptions()
	for _, holder := range []browser{s.stranger(), signedIn} {
		holder.openLink(link.URL)
		holder.do(http.MethodPost, "/account/enrol", formHeader, formOf("assertion", s.newFob().create(options)).Encode()).refusedWith("signed in as carla")
	}
	p.revoke("person:dora")
	carla.openLink(link.URL).refusedWith("no longer an administrator")
}

func TestAPasskeySignsInOnceForEachChallenge(t *testing.T) {
	onBothLedgers(t, func(p *parts) {
		t, s, second := p.t, p.site(siteOrigin), p.site(siteOrigin)
		d := s.enrolled("omar")
		d.altered(unverified).signIn(s.stranger()).refusedWith("fingerprint")
		d.altered(elsewhere).signIn(s.stranger()).refusedWith("was used at")
		d.altered(func(d *fob) { d.key = s.newFob().key }).signIn(s.stranger()).refusedWith("signature does not hold")
		d.altered(func(d *fob) { d.handle = "AAAA" }).signIn(s.stranger()).refusedWith("not enrolled")
		s.stranger().sendAssertion(d.sign(`{"rpId":"localhost","challenge":"AAAAAAAAAAAAAAAAAAAAAA"}`)).refusedWith("try again")

		// One that syncs does not count, so only the challenge stops a replay.
		synced := s.newFob().altered(func(d *fob) { d.step = 0 })
		synced.enrolOn(s.stranger().openLink(s.invite("ana"))).is200()
		mentions(t, synced.signIn(s.stranger()).text(), "Name ana")
		assertion := synced.sign(s.stranger().open("/account/signin").passkeyOptions())
		onlyOneWins(t, http.StatusOK, func(other bool) reply {
			return map[bool]site{false: s, true: second}[other].stranger().sendAssertion(assertion).reply
		})
		late := synced.sign(s.stranger().open("/account/signin").passkeyOptions())
		p.passTime(15 * time.Minute)
		s.stranger().sendAssertion(late).refusedWith("took too long")

		copied := *d
		d.signIn(s.stranger()).is200()
		copied.signIn(s.stranger()).refusedWith("may have been copied")
		refusals := p.recorded(trail.AccessRefused)
		mentions(t, refusals[len(refusals)-1].Error, s.keysOf("omar")[0].ID, "of omar", "copied")
	})
}

func TestAPasskeyEndsWithItsPersonOrItsAddress(t *testing.T) {
	p := newParts(t, withOAuth, withProviderSettings)
	s := p.site(siteOrigin)
	lost, kept, anas := s.enrolled("omar"), s.enrolled("omar"), s.enrolled("ana")
	thief, omar, ana := lost.signIn(s.stranger()).b, kept.signIn(s.stranger()).b, anas.signIn(s.stranger()).b
	removal := "/console/passkeys/" + s.keysOf("omar")[0].ID + "/remove"
	ana.open(removal).refusedWith("no such passkey")
	_, token := ana.open("/device").form()
	ana.do(http.MethodPost, removal, formHeader, formOf(token...).Encode()).refusedWith("no passkey")
	mentions(t, omar.open(removal).submit().text(), "The passkey is removed")
	lost.signIn(s.stranger()).refusedWith("was removed")
	mentions(t, thief.open("/console/passkeys").text(), "Use a passkey")

	last := s.enrolled("root").signIn(s.stranger()).b
	mentions(t, last.open("/console/passkeys/"+s.keysOf("root")[0].ID+"/remove").submit().text(), "Use a passkey")

	unused := s.invite("omar")
	p.revoke("person:omar")
	check(t, s.Reinstate(t.Context(), administrator, "person:omar"))
	kept.signIn(s.stranger()).refusedWith("was removed")
	s.stranger().openLink(unused).refusedWith("withdrawn")
	same(t, "the removals in the trail", len(p.recorded(trail.PasskeyRemoved)), 3)

	port, moved := p.site("http://localhost:9090"), p.site("http://moved.localhost:8080")
	anas.origin = port.origin
	anas.signIn(port.stranger()).is200()
	there := moved.enrolled("ana")
	mentions(t, there.signIn(moved.stranger()).b.open("/console/passkeys").text(), "works only at localhost")
	anas.origin = moved.origin
	anas.signIn(moved.stranger()).refusedWith(`was made for "localhost"`)

	for origin, need := range map[string]string{"https://192.0.2.7": "IP address", "http://[::1]:80": "IP address", "http://behalf.example": "https"} {
		_, err := p.site(origin).Passkeys().Invite(t.Context(), socketOwner, "ana", 0)
		mentions(t, fmt.Sprint(err), origin, need, "change url")
	}
}

const claimsLast = 48 * time.Hour

// withProviderSettings names a provider that is never reached: these tests enter what it would have said.
func withProviderSettings(c *config.Config) {
	c.Provider = &config.Provider{Issuer: c.URL + "/provider", ClaimsLast: claimsLast}
}

// vouchFor returns a browser that has just signed in at the provider.
func (s site) vouchFor(name string, groups ...string) browser {
	s.t.Helper()
	b, secret := s.stranger(), "the sign-in of "+name
	check(s.t, s.Ledger.Update(s.t.Context(), func(tx *ledger.Tx) error {
		account, err := tx.Account(name)
		if err != nil {
			account = &ledger.Account{ID: name, Login: name, Active: true}
		}
		account.Issuer, account.Subject, account.SignedIn = s.Config.Provider.Issuer, "u-"+name, tx.Now
		check(s.t, tx.PutAccount(account))
		for _, group := range groups {
			check(s.t, tx.Join("claim:"+group, "claim:"+name))
		}
		return tx.PutCredential(&ledger.Credential{ID: canonical.Digest(secret), Kind: ledger.Session, Person: name, Expires: tx.Now.Add(time.Hour)})
	}))
	r, _ := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.at, nil)
	b.client.Jar.SetCookies(r.URL, []*http.Cookie{{Name: page.SessionCookie, Value: secret}})
	return b
}

func TestAPasskeyDoesNotOutliveTheCompanysWord(t *testing.T) {
	p := newParts(t, withOAuth, withProviderSettings)
	s, company := p.site(siteOrigin), directory{t, p.url + "/scim/v2"}
	user := company.create("/Users", `{"userName":"dev"}`)
	carla, dev := s.newFob(), s.newFob()
	carla.enrolOn(s.vouchFor("carla").openLink(s.invite("carla"))).is200()
	dev.enrolOn(s.vouchFor("dev").openLink(s.invite("dev"))).is200()
	s.enrolled("ana")

	p.passTime(claimsLast - time.Hour)
	last := carla.signIn(s.stranger()).is200().b
	p.passTime(time.Hour)
	mentions(t, last.open("/account").text(), "Use a passkey")
	carla.signIn(s.stranger()).refusedWith("has not vouched for carla")
	s.vouchFor("carla")
	carla.signIn(s.stranger()).is200()
	check(t, s.People().Unlink(t.Context(), administrator, "carla"))
	s.vouchFor("carla")
	carla.signIn(s.stranger()).refusedWith("was removed")

	// SCIM would have told of dev's leaving.
	dev.signIn(s.stranger()).is200()
	company.change(http.MethodPatch, user, patchOf(`{"op":"replace","path":"active","value":false}`))
	dev.signIn(s.stranger()).refusedWith("was removed")
}

func TestASignInLinkWorksOnceAndLeadsOnlyToOwnPages(t *testing.T) {
	onBothLedgers(t, func(p *parts) {
		t, s := p.t, p.site(siteOrigin)
		link := func(next string) string {
			issued, err := s.Passkeys().IssueLink(t.Context(), socketOwner, "ana", next)
			check(t, err)
			return issued.URL
		}
		once, late := link(""), link("")
		onlyOneWins(t, http.StatusOK, func(bool) reply { return s.stranger().openLink(once).reply })
		s.stranger().openLink(strings.Replace(late, "/link", "/invitation", 1)).refusedWith("incomplete")
		p.passTime(10 * time.Minute)
		s.stranger().openLink(late).refusedWith("has expired")
		same(t, "the record", []any{len(p.recorded(trail.LinkIssued)), p.recorded(trail.SignedIn)[0].Via}, []any{2, "link"})

		for next, want := range map[string]string{
			"/console": "", "/console/approvals/apr_1": "", "/console/tasks/a%2Fb%20c:d": "", "/console/tasks/.hidden": "",
			"/console/trail?q=a*,(b)/.c&task=x": "", "/console/stop?target=agent:triage": "", "/device?user_code=ABCD-EFGH": "",
			"/console/trail?q=" + strings.Repeat("x", 1000): "/console/trail", "/console?\r\nSet-Cookie:x": "/console",
			"//other.example": "/account", `/\other.example`: "/account", "https://other.example/console": "/account",
			"/console/..//other.example": "/account", "/console/%2E%2e//other.example": "/account", `/console/..\\other.example`: "/account",
			"/console@other.example": "/account", "/console\n": "/account", "javascript:alert(1)": "/account",
		} {
			b := s.stranger()
			b.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
			if want == "" {
				want = next
			}
			same(t, "where "+next+" leads", b.openLink(link(next)).header.Get("Location"), want)
		}
	})
}
