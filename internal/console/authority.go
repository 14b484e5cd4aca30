package console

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
