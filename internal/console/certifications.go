package console

import (
	"maps"
	"slices"
	"strings"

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
	for _, field := range slices.Sorted(maps.Keys(v.Form)) {
		switch kind, scope, _ := strings.Cut(field, " "); {
		case decision.Deny:
		case kind == "shown" && !v.Form.Has("keep "+scope):
			decision.Drop = append(decision.Drop, scope)
		case kind == "restore":
			decision.Restore = append(decision.Restore, scope)
		}
	}
	report, err := c.api.DecideCertification(v.Ctx, v.Actor, decision)
	if err != nil {
		return err
	}
	return v.Redirect("/console/certifications/" + report.Agent)
}
