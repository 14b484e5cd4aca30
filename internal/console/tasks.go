package console

func (c *Console) taskRoutes() routes { return routes{} }
