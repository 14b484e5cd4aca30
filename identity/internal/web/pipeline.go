package web

import (
	"net/http"

	"github.com/behalf/behalf/identity/internal/passkey"
	"github.com/behalf/behalf/internal/ledger"
)

type grantPage struct {
	*ledger.Pipeline
	Standing string
	// Options are empty unless the reader can confirm it.
	Options, Problem string
}

func (v *visit) showGrant() error { return v.showGrantWith(nil) }

func (v *visit) showGrantWith(refused error) error {
	if err := v.Actor.CheckReads(""); err != nil {
		return err
	}
	var p grantPage
	err := v.Ledger.View(v.Ctx, func(tx *ledger.Tx) (err error) {
		if p.Pipeline, err = tx.Pipeline(v.R.PathValue("name")); err != nil {
			return err
		}
		if p.Standing = p.State(tx.Now); p.Standing == "pending" && v.Actor.Administers() {
			p.Options, err = v.passkeys.GrantOptions(tx, p.Pipeline, v.Actor)
		}
		return err
	})
	if err != nil {
		return err
	}
	status := http.StatusOK
	if refused != nil {
		status, p.Problem = v.Explain(refused)
	}
	return v.show(status, "pipeline", p)
}

func (v *visit) confirmGrant() error {
	name := v.R.PathValue("name")
	if err := v.passkeys.ConfirmGrant(v.Ctx, v.Actor, name, v.Form.Get("id"), []byte(v.Form.Get("assertion"))); err != nil {
		return v.showGrantWith(err)
	}
	return v.Redirect(passkey.GrantPath + name)
}
