package console

import (
	"slices"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

func (c *Console) passkeyRoutes() routes {
	return routes{
		"GET /console/passkeys":              c.showPasskeys,
		"GET /console/passkeys/{id}/remove":  c.confirmPasskeyRemoval,
		"POST /console/passkeys/{id}/remove": c.removePasskey,
	}
}

type passkeysPage struct {
	Keys        []api.Passkey
	Unavailable error
	// Done is "added" or "removed", just after that.
	Done string
}

// Inviter is how the page refers to who gave the invitation for a passkey.
func (passkeysPage) Inviter(key api.Passkey) string { return trail.Actor{By: key.InvitedBy}.Name() }

func (c *Console) showPasskeys(v *page.Visit) error {
	keys, err := c.api.OwnPasskeys(v.Ctx, v.Actor)
	if err != nil {
		return err
	}
	return show(v, "passkeys", passkeysPage{keys, c.api.Identity.Passkeys().Unavailable(), v.Form.Get("done")})
}

func (c *Console) confirmPasskeyRemoval(v *page.Visit) error {
	keys, err := c.api.OwnPasskeys(v.Ctx, v.Actor)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(keys, func(key api.Passkey) bool { return key.ID == v.R.PathValue("id") })
	if at < 0 {
		return refusal.New(refusal.NotFound, "there is no such passkey of yours")
	}
	return show(v, "passkeys_remove", keys[at])
}

func (c *Console) removePasskey(v *page.Visit) error {
	if err := c.api.Identity.Passkeys().Remove(v.Ctx, v.Actor, v.R.PathValue("id"), v.Session.ID); err != nil {
		return err
	}
	return v.Redirect("/console/passkeys?done=removed")
}
