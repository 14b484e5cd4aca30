package console

import (
	"slices"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/certify"
	"github.com/behalf/behalf/internal/page"
)

func (c *Console) showCertifications(v *page.Visit) error {
	reports, err := c.api.ListCertifications(v.Ctx, v.Actor, struct{}{})
	if err != nil {
		return err
	}
	return show(v, "certifications", reports)
}

func (c *Console) showCertification(v *page.Visit) error {
	report, err := c.api.ShowCertification(v.Ctx, v.Actor, api.Target{ID: v.R.PathValue("agent")})
	if err != nil {
		return err
	}
	return show(v, "certification", report)
}

func (c *Console) decideCertification(v *page.Visit) error {
	decision := certify.Decision{Agent: v.R.PathValue("agent"), Digest: v.Form.Get("digest"), Comment: v.Form.Get("comment"), Deny: v.Form.Get("do") == "deny"}
	if !decision.Deny {
		decision.Drop = slices.DeleteFunc(v.Form["shown"], func(scope string) bool { return slices.Contains(v.Form["keep"], scope) })
		decision.Restore = v.Form["restore"]
	}
	report, err := c.api.DecideCertification(v.Ctx, v.Actor, decision)
	if err != nil {
		return err
	}
	return v.Redirect("/console/certifications/" + report.Agent)
}
