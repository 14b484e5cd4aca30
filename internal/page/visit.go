// Package page has what all of behalf's pages share: the request from a browser, its
// cookies, the frame and the look. No page loads anything from elsewhere.
package page

import (
	"context"
	"net/http"
	"net/url"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// SessionCookie holds the secret of a browser's sign-in.
const SessionCookie = "behalf-session"

// Policy is the content security policy of every page. It allows no inline code.
const Policy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"manifest-src 'self'; base-uri 'none'; frame-ancestors 'none'"

// A Door lets browsers in.
type Door interface {
	// SignedIn serves only a person who has signed in, and takes only forms that they were
	// given. It shows the error that serve returns.
	SignedIn(serve func(*Visit) error) http.Handler
}

// A Visit is one request from a browser.
type Visit struct {
	Ctx context.Context
	W   http.ResponseWriter
	R   *http.Request
	// Form is the query, or the body of a POST. No name is in it twice, or has an empty value.
	Form url.Values
	// Session is nil, and Actor empty, until the browser has signed in.
	Session *ledger.Credential
	Actor   trail.Actor
	// Secure says that browsers reach behalf over TLS.
	Secure bool
	// Stopped has the page say that everything is stopped.
	Stopped bool
	// Explain records a refusal, and puts any error in words for the page.
	Explain func(error) (status int, problem string)
}

// FormToken is in each form, as the field "form". No other site can know it.
func (v *Visit) FormToken() string { return canonical.Digest("form", v.Cookie(SessionCookie)) }

// cookieName keeps other hosts of the domain from setting ours, where there is TLS.
func (v *Visit) cookieName(name string) string {
	if v.Secure {
		return "__Host-" + name
	}
	return name
}

// Cookie returns a cookie's value, or "".
func (v *Visit) Cookie(name string) string {
	if cookie, err := v.R.Cookie(v.cookieName(name)); err == nil {
		return cookie.Value
	}
	return ""
}

// SetCookie deletes the cookie if the value is empty.
func (v *Visit) SetCookie(name, value string) {
	cookie := &http.Cookie{Name: v.cookieName(name), Value: value, Path: "/", HttpOnly: true, Secure: v.Secure, SameSite: http.SameSiteLaxMode}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(v.W, cookie)
}

// Redirect has the browser get another page.
func (v *Visit) Redirect(to string) error {
	v.W.Header().Set("Location", to)
	v.W.WriteHeader(http.StatusSeeOther)
	return nil
}
