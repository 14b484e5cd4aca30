package console

func (c *Console) governanceRoutes() routes {
	return routes{
		"GET /console/releases":       c.showReleases,
		"GET /console/releases/{id}":  c.showRelease,
		"POST /console/releases/{id}": c.changeRelease,
	}
}
