package console

import "net/url"

func (c *Console) authorityRoutes() routes {
	return routes{
		"GET /console/delegations":   c.showDelegations,
		"GET /console/agents":        c.showAgents,
		"GET /console/agents/{name}": c.showAgent,
		"GET /console/stop":          c.showStop,
		"POST /console/stop":         c.stop,
		"GET /console/stop/done":     c.showStopped,
		"POST /console/stop/lift":    c.lift,
	}
}

// pageLinks lead from one page of a list to others. Each is empty if there is no such page.
type pageLinks struct{ First, Next string }

// linksFrom keeps a list's filters, and changes only where the page begins.
func linksFrom(at *url.URL, next string) (links pageLinks) {
	query := at.Query()
	if query.Get("after") != "" {
		query.Del("after")
		links.First = at.Path + "?" + query.Encode()
	}
	if next != "" {
		query.Set("after", next)
		links.Next = at.Path + "?" + query.Encode()
	}
	return links
}
