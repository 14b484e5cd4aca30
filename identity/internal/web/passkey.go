package web

import (
	"net/http"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/identity/internal/passkey"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	enrolPath = homePath + "/enrol"
	// invitationCookie carries an invitation through the sign-in that a company account needs first.
	invitationCookie = "behalf-invitation"
)

func (v *visit) signInWithPasskey() error {
	if err := v.knock.PaceStranger(); err != nil {
		return v.signInAgain(err)
	}
	identify, err := v.passkeys.SignIn(v.Ctx, []byte(v.Form.Get("assertion")))
	if err == nil {
		err = v.enter("passkey", v.Ledger.Now(), v.Form.Get("next"), identify)
	}
	return v.signInAgain(err)
}

// showLink answers with a page whose script posts the secret in the address's fragment.
func (v *visit) showLink() error {
	return v.show(http.StatusOK, "link", struct{ Next string }{safeNext(v.Form.Get("next"))})
}

func (v *visit) signInWithLink() error {
	if err := v.knock.PaceStranger(); err != nil {
		return err
	}
	return v.enter("link", v.Ledger.Now(), v.Form.Get("next"), func(tx *ledger.Tx) (directory.Person, error) {
		return v.passkeys.SpendLink(tx, v.Form.Get("secret"))
	})
}

func (v *visit) takeInvitation() error {
	secret := v.Form.Get("secret")
	if _, err := v.passkeys.Invitation(v.Ctx, secret); err != nil {
		return err
	}
	v.SetCookie(invitationCookie, secret)
	return v.Redirect(enrolPath)
}

// invitation returns the one that the browser has opened.
func (v *visit) invitation() (*passkey.Invitation, error) {
	secret := v.Cookie(invitationCookie)
	if secret == "" {
		return nil, refusal.New(refusal.Unauthenticated, "a passkey is added by invitation; open the link that the administrator gave you")
	}
	return v.passkeys.Invitation(v.Ctx, secret)
}

type enrolForm struct {
	*passkey.Invitation
	Label, Problem string
}

func (v *visit) showEnrol() error {
	invitation, err := v.invitation()
	switch {
	case err != nil:
		return err
	case invitation.Local || v.Actor.By == invitation.Person.Name:
		return v.show(http.StatusOK, "enrol", enrolForm{Invitation: invitation})
	case v.Session == nil:
		return v.toSignIn(false)
	}
	return refusal.New(refusal.Forbidden, "this invitation is for %s; sign out, and open it again", invitation.Person.Name)
}

// enrol needs no form token: the passkey's answer is made for this invitation and this origin.
func (v *visit) enrol() error {
	invitation, err := v.invitation()
	if err != nil {
		return err
	}
	v.knock.Event.Sub = invitation.Person.Name
	enrolment := passkey.Enrolment{
		Secret: v.Cookie(invitationCookie), Label: v.Form.Get("label"), Attestation: []byte(v.Form.Get("assertion")),
		SignedIn: v.Actor.By, Address: v.knock.Event.Address,
	}
	enrol := func(tx *ledger.Tx) (directory.Person, error) { return v.passkeys.Enrol(tx, enrolment) }
	if v.Actor.By == invitation.Person.Name {
		err = v.Ledger.Update(v.Ctx, func(tx *ledger.Tx) error {
			_, err := enrol(tx)
			return err
		})
	} else {
		err = v.openSession("invitation", v.Ledger.Now(), enrol)
	}
	if err != nil {
		status, problem := v.Explain(err)
		return v.show(status, "enrol", enrolForm{invitation, enrolment.Label, problem})
	}
	v.SetCookie(invitationCookie, "")
	return v.Redirect("/console/passkeys?done=added")
}
