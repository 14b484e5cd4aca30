package console

func (c *Console) pushRoutes() routes { return routes{} }
