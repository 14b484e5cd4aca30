package web

import (
	"net/http"
	"net/url"

	"github.com/behalf/behalf/identity/internal/connect"
	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

func (v *visit) authorize() error {
	id, back, err := v.Authorize(v.W, v.R, v.knock, v.Form)
	switch {
	case err == nil:
		return v.Redirect(consentPath + id)
	case back == "":
		return err
	}
	_ = v.knock.Ended(err)
	return v.Redirect(back)
}

type consent struct {
	oauth.Question
	// Destination is where the browser goes afterwards.
	Destination string
}

func (v *visit) showConsent() error {
	var q oauth.Question
	err := v.Ledger.View(v.Ctx, func(tx *ledger.Tx) (err error) {
		person := ""
		if v.Session != nil {
			person = v.Session.Person
		}
		q, err = v.Question(tx, v.R.PathValue("id"), person)
		return err
	})
	if err != nil {
		return err
	}
	asked := q.Asked.V
	v.knock.Event.ClientID, v.knock.Event.Approval = q.Client, q.ID
	recent := v.Session != nil && q.Accepts(v.Session.AuthTime)
	switch {
	case asked.Silent:
		_ = v.knock.Ended(refusal.New(refusal.Forbidden, "the client allows no page, and behalf always asks"))
		return v.Redirect(v.Decline(q, recent))
	case !recent:
		return v.toSignIn(!asked.SignedInAfter.IsZero())
	}
	shown := consent{Question: q}
	if back, err := url.Parse(asked.RedirectURI); err == nil && back.Scheme != "" {
		if shown.Destination = back.Host; back.Scheme != "http" && back.Scheme != "https" {
			shown.Destination = "the application that opens " + back.Scheme + ": links"
		}
	}
	if q.Offer == nil {
		_ = v.knock.Ended(refusal.New(refusal.Forbidden, "%s", q.Obstacle))
	}
	return v.show(http.StatusOK, "consent", shown)
}

func (v *visit) decide() error {
	verdict := ledger.Verdict{State: ledger.Denied, Approver: v.Session.Person, Via: v.Actor.Via}
	title, text := "Denied", "Nothing was given. You can close this page."
	if v.Form.Get("decision") == string(ledger.Approved) {
		verdict.State, title, text = ledger.Approved, "Allowed", "You can close this page, and go back to where you started."
	}
	back, err := v.Decide(v.Ctx, v.R.PathValue("id"), v.Form.Get("digest"), verdict, v.Session.AuthTime)
	switch {
	case err != nil:
		return err
	case back != "":
		return v.Redirect(back)
	}
	return v.Notice(http.StatusOK, title, text)
}

type deviceForm struct{ Code, Problem string }

func (v *visit) showDevice() error {
	return v.show(http.StatusOK, "device", deviceForm{Code: v.Form.Get("user_code")})
}

func (v *visit) findDevice() error {
	form := deviceForm{Code: v.Form.Get("user_code")}
	id, err := v.RequestOfUserCode(v.Ctx, v.Session.Person, form.Code)
	if err == nil {
		return v.Redirect(consentPath + id)
	}
	status, problem := v.Explain(err)
	form.Problem = problem
	return v.show(status, "device", form)
}

func (v *visit) showHome() error {
	var home struct {
		Who         directory.Person
		Waiting     []oauth.Question
		Connections []connect.Status
	}
	err := v.Ledger.View(v.Ctx, func(tx *ledger.Tx) (err error) {
		if home.Who, err = v.People.Person(tx, v.Session.Person); err == nil {
			home.Waiting, err = v.Questions(tx, v.Session.Person)
		}
		if err == nil {
			home.Connections, err = v.accounts.List(tx, trail.Actor{By: v.Session.Person})
		}
		return err
	})
	if err != nil {
		return err
	}
	return v.show(http.StatusOK, "home", home)
}
