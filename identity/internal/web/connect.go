package web

import (
	"crypto/rand"
	"crypto/subtle"
	"net/http"
	"net/url"

	"github.com/behalf/behalf/identity/internal/connect"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const connectCookie = "behalf-connect"

// ofServer serves a signed-in person, for a server that people connect to.
func ofServer(serve func(v *visit, server string) error) func(*visit) error {
	return signedIn(func(v *visit) error {
		if err := v.accounts.CheckServer(v.R.PathValue("server")); err != nil {
			return err
		}
		return serve(v, v.R.PathValue("server"))
	})
}

func (v *visit) showConnection(server string) error {
	client := v.accounts.Client(server)
	provider, err := url.Parse(client.AuthorizeURL)
	if err != nil {
		return err
	}
	shown := struct {
		connect.Status
		Provider string
		Scopes   []string
	}{Provider: provider.Host, Scopes: client.Scopes}
	err = v.Ledger.View(v.Ctx, func(tx *ledger.Tx) (err error) {
		shown.Status, err = v.accounts.Status(tx, v.Session.Person, server)
		return err
	})
	if err != nil {
		return err
	}
	return v.show(http.StatusOK, "connect", shown)
}

// attempt derives the state and the PKCE verifier from the browser's own secrets. So only
// that browser can finish, as the person who began, and any replica can serve it.
func (v *visit) attempt(server, nonce string) (state, verifier string) {
	session := v.Cookie(page.SessionCookie)
	return canonical.Digest("state", session, server, nonce), canonical.Digest("verifier", session, server, nonce)
}

func (v *visit) changeConnection(server string) error {
	if v.Form.Get("decision") == "disconnect" {
		if err := v.accounts.Disconnect(v.Ctx, trail.Actor{By: v.Session.Person, Via: "browser"}, v.Session.Person, server); err != nil {
			return err
		}
		return v.Redirect(connect.PagePath + server)
	}
	nonce := rand.Text()
	v.SetCookie(connectCookie, nonce)
	state, verifier := v.attempt(server, nonce)
	return v.Redirect(v.accounts.Begin(server, state, verifier))
}

func (v *visit) finishConnection(server string) error {
	nonce := v.Cookie(connectCookie)
	state, verifier := v.attempt(server, nonce)
	if nonce == "" || subtle.ConstantTimeCompare([]byte(v.Form.Get("state")), []byte(state)) != 1 {
		return refusal.New(refusal.Invalid, "this connection was not begun in this browser, or another was begun since; start again")
	}
	if v.SetCookie(connectCookie, ""); v.Form.Has("error") {
		return refusal.New(refusal.Forbidden, "the provider did not connect your account: %.100s", v.Form.Get("error"))
	}
	if err := v.accounts.Finish(v.Ctx, v.Session, server, v.Form.Get("code"), verifier); err != nil {
		return err
	}
	return v.Redirect(connect.PagePath + server)
}
