package console

import (
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/page"
)

const anomaliesShown = 100

func (c *Console) showAnomalies(v *page.Visit) error {
	agent := v.Form.Get("agent")
	found, err := c.api.ListAnomalies(v.Ctx, v.Actor, api.AnomaliesRequest{Agent: agent, Limit: anomaliesShown + 1})
	if err != nil {
		return err
	}
	return show(v, "anomalies", struct {
		Agent  string
		Newest []*ledger.Anomaly
		More   bool
	}{agent, found[:min(len(found), anomaliesShown)], len(found) > anomaliesShown})
}

func (c *Console) acceptAnomaly(v *page.Visit) error {
	if _, err := c.api.AcceptAnomaly(v.Ctx, v.Actor, api.Target{ID: v.R.PathValue("id")}); err != nil {
		return err
	}
	return v.Redirect("/console/anomalies")
}
