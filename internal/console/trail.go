package console

func (c *Console) trailRoutes() routes { return routes{} }
