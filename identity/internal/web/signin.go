package web

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/identity/internal/provider"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
)

const attemptCookie = "behalf-attempt"

func (v *visit) toSignIn(afresh bool) error {
	query := url.Values{"next": {safeNext(v.R.URL.RequestURI())}}
	if afresh {
		query.Set("afresh", "1")
	}
	return v.Redirect(signInPath + "?" + query.Encode())
}

type signInForm struct {
	Next, Name, Problem string
	Afresh              string
	Provider, Local     bool
	// Passkey is what a browser needs to use one, if anyone has one.
	Passkey string
}

func (v *visit) signInForm() (form signInForm, err error) {
	form = signInForm{
		Next: safeNext(v.Form.Get("next")), Name: v.Form.Get("name"), Afresh: v.Form.Get("afresh"),
		Provider: v.provider != nil, Local: len(v.Config.People) > 0 || v.provider == nil,
	}
	form.Passkey, err = v.passkeys.SignInOptions(v.Ctx)
	return form, err
}

func (v *visit) showSignIn() error {
	form, err := v.signInForm()
	switch {
	case err != nil:
		return err
	case !form.Local && form.Passkey == "":
		return v.leaveForProvider()
	}
	return v.show(http.StatusOK, "signin", form)
}

// signInAgain shows why a sign-in failed, if it did.
func (v *visit) signInAgain(failure error) error {
	if failure == nil {
		return nil
	}
	form, err := v.signInForm()
	if err != nil {
		return failure
	}
	status, problem := v.Explain(failure)
	form.Problem = problem
	return v.show(status, "signin", form)
}

func (v *visit) signInWithPassword() error {
	name := v.People.LocalName(strings.TrimSpace(v.Form.Get("name")))
	if _, local := v.Config.People[name]; local {
		// Anything else may be a password in the wrong field.
		v.knock.Event.Sub = name
	}
	err := v.knock.PaceStranger()
	if err == nil {
		err = v.People.CheckPassword(v.Ctx, name, v.Form.Get("password"), v.knock.Event.Address)
	}
	if err == nil {
		err = v.enter("password", v.Ledger.Now(), v.Form.Get("next"), func(tx *ledger.Tx) (directory.Person, error) { return v.People.InStanding(tx, name) })
	}
	return v.signInAgain(err)
}

func (v *visit) enter(via string, at time.Time, next string, identify func(*ledger.Tx) (directory.Person, error)) error {
	if err := v.openSession(via, at, identify); err != nil {
		return err
	}
	return v.Redirect(safeNext(next))
}

func (v *visit) openSession(via string, at time.Time, identify func(*ledger.Tx) (directory.Person, error)) error {
	secret, err := v.OpenSession(v.Ctx, v.knock, via, at, identify)
	if err == nil {
		v.SetCookie(page.SessionCookie, secret)
	}
	return err
}

var errNoProvider = refusal.New(refusal.NotFound, "the settings name no provider")

// leaveForProvider keeps the attempt in the browser, so that any replica can finish it.
func (v *visit) leaveForProvider() error {
	if v.provider == nil {
		return errNoProvider
	}
	if err := v.knock.PaceStranger(); err != nil {
		return err
	}
	to, attempt, err := v.provider.Begin(v.Ctx, v.Form.Has("afresh"))
	if err != nil {
		return err
	}
	v.SetCookie(attemptCookie, url.Values{
		"state": {attempt.State}, "nonce": {attempt.Nonce}, "verifier": {attempt.Verifier},
		"next": {safeNext(v.Form.Get("next"))}, "afresh": {strconv.FormatBool(attempt.Afresh)},
	}.Encode())
	return v.Redirect(to)
}

func (v *visit) returnFromProvider() error {
	if v.provider == nil {
		return errNoProvider
	}
	if err := v.knock.PaceStranger(); err != nil {
		return err
	}
	kept, _ := url.ParseQuery(v.Cookie(attemptCookie))
	attempt := provider.Attempt{State: kept.Get("state"), Nonce: kept.Get("nonce"), Verifier: kept.Get("verifier"), Afresh: kept.Get("afresh") == "true"}
	if attempt.State == "" || attempt.Nonce == "" || v.Form.Get("state") != attempt.State || cmp.Or(v.Form.Get("iss"), v.provider.Issuer()) != v.provider.Issuer() {
		return refusal.New(refusal.Invalid, "this sign-in was not begun in this browser, or another was begun since; start again")
	}
	if v.SetCookie(attemptCookie, ""); v.Form.Has("error") {
		return refusal.New(refusal.Forbidden, "the provider did not sign you in: %.100s", v.Form.Get("error"))
	}
	who, err := v.provider.Finish(v.Ctx, v.Form.Get("code"), attempt)
	if err != nil {
		return err
	}
	v.knock.Event.Text = fmt.Sprintf("%.256s", who.Name)
	return v.enter("provider", who.AuthTime, kept.Get("next"), func(tx *ledger.Tx) (directory.Person, error) { return v.People.SignIn(tx, who) })
}

func (v *visit) signOut() error {
	if err := v.CloseSession(v.Ctx, v.Session); err != nil {
		return err
	}
	v.Session = nil
	v.SetCookie(page.SessionCookie, "")
	return v.Notice(http.StatusOK, "Signed out", "What you have delegated goes on until it expires or you revoke it.")
}
