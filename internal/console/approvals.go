package console

import "github.com/behalf/behalf/internal/page"

func (c *Console) approvalRoutes() routes {
	return routes{"GET /console/approvals": func(v *page.Visit) error { return show(v, "inbox", nil) }}
}
