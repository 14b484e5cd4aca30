package web

import (
	"crypto/subtle"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
)

const sendWithin = 30 * time.Second

// A visit is one request from a browser.
type visit struct {
	*Pages
	page.Visit
	knock *oauth.Knock
	// ended records a refusal, and returns what to answer.
	ended func(error) error
}

func (p *Pages) page(serve func(*visit) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(sendWithin))
		// form-action is left out, since browsers hold the redirect to the client to it.
		w.Header().Set("Content-Security-Policy", page.Policy)
		w.Header().Set("X-Frame-Options", "DENY")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-store")
		v := &visit{Pages: p, knock: p.Knock(r)}
		v.ended = v.knock.Ended
		v.Visit = page.Visit{Ctx: r.Context(), W: w, R: r, Secure: strings.HasPrefix(p.Issuer, "https:"), Explain: v.explain}
		err := v.begin()
		if err == nil {
			err = serve(v)
		}
		if err != nil {
			status, problem := v.explain(err)
			_ = v.Notice(status, "That did not work", problem)
		}
	})
}

func (v *visit) begin() (err error) {
	// An application may rightly post a browser to the authorization endpoint, which grants nothing.
	if v.R.URL.Path != oauth.AuthorizePath {
		if err := v.knock.Pace(); err != nil {
			return err
		}
		if v.origins.Check(v.R) != nil {
			return refusal.New(refusal.Forbidden, "the form was sent from another site")
		}
	}
	if v.Form, err = oauth.ReadForm(v.W, v.R); err != nil {
		return err
	}
	if secret := v.Cookie(page.SessionCookie); secret != "" {
		if v.Session, v.Actor, err = v.SessionOf(v.Ctx, secret); v.Session != nil {
			v.knock.Event.Sub = v.Session.Person
		}
	}
	return err
}

// explain records a refusal, and puts any error in words for the page.
func (v *visit) explain(err error) (status int, problem string) {
	err = v.ended(err)
	status = refusal.CodeOf(err).Status()
	if errors.As(err, new(*oauth.Error)) {
		status = http.StatusBadRequest
	} else if !refusal.Is(err) {
		slog.ErrorContext(v.Ctx, "request failed", "route", v.R.Pattern, "error", err)
		return status, "This cannot be done now. Try again; the server's log has the cause."
	}
	return status, sentence(err.Error())
}

// sentence leaves alone a first word that may be a name.
func sentence(text string) string {
	if first, _, _ := strings.Cut(text, " "); slices.Contains([]string{"a", "it", "no", "the", "there", "this", "too", "someone"}, first) {
		text = strings.ToUpper(text[:1]) + text[1:]
	}
	return text + "."
}

// signedIn serves only a person who has signed in, and takes only forms that they were given.
func signedIn(serve func(*visit) error) func(*visit) error {
	return func(v *visit) error {
		switch {
		case v.Session == nil && v.R.Method == http.MethodPost:
			return refusal.New(refusal.Unauthenticated, "your sign-in has ended; go back, and load the page again")
		case v.Session == nil:
			return v.toSignIn(false)
		case v.R.Method == http.MethodPost && subtle.ConstantTimeCompare([]byte(v.Form.Get("form")), []byte(v.FormToken())) != 1:
			return refusal.New(refusal.Forbidden, "the form is not one that you were given; go back, and load the page again")
		}
		return serve(v)
	}
}

// SignedIn is the console's door.
func (p *Pages) SignedIn(serve func(*page.Visit) error) http.Handler {
	return p.page(signedIn(func(v *visit) error {
		v.W.Header().Set("Content-Security-Policy", page.Policy+"; form-action 'self'")
		// A mistyped filter is no attempt on the door.
		v.ended = v.knock.EndedAsDenial
		return serve(&v.Visit)
	}))
}

func (v *visit) show(status int, name string, content any) error {
	return v.Show(status, pages(), name, content)
}
