package console

import (
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/page"
)

func (c *Console) showReleases(v *page.Visit) error {
	releases, err := c.api.ListReleases(v.Ctx, v.Actor, api.Target{ID: v.Form.Get("agent")})
	if err != nil {
		return err
	}
	return show(v, "releases", releases)
}

func (c *Console) showRelease(v *page.Visit) error {
	release, err := c.api.ShowRelease(v.Ctx, v.Actor, api.Target{ID: v.R.PathValue("id")})
	if err != nil {
		return err
	}
	return show(v, "release", release)
}

func (c *Console) changeRelease(v *page.Visit) error {
	change := c.api.RollBackRelease
	if v.Form.Get("do") == "promote" {
		change = c.api.PromoteRelease
	}
	release, err := change(v.Ctx, v.Actor, api.ReleaseChange{ID: v.R.PathValue("id"), Reason: v.Form.Get("reason")})
	if err != nil {
		return err
	}
	return v.Redirect("/console/releases/" + release.ID)
}
