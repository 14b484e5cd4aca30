package console

import (
	"strings"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/page"
)

type delegationsPage struct {
	api.DelegationPage
	Asked    api.DelegationsRequest
	Everyone bool
	Links    pageLinks
}

func (c *Console) showDelegations(v *page.Visit) (err error) {
	p := delegationsPage{Everyone: v.Form.Get("whose") == "all", Asked: api.DelegationsRequest{
		Person: strings.TrimSpace(v.Form.Get("person")), Agent: strings.TrimSpace(v.Form.Get("agent")), Ended: v.Form.Get("state") == "any",
		After: v.Form.Get("after"), Limit: rowsOnPage,
	}}
	request := p.Asked
	if request.Person != "" {
		p.Everyone = true
	} else if !p.Everyone {
		request.Person = v.Actor.By
	}
	if p.DelegationPage, err = c.api.ListDelegations(v.Ctx, v.Actor, request); err != nil {
		return err
	}
	p.Links = linksFrom(v.R.URL, p.Next)
	return show(v, "delegations", p)
}
