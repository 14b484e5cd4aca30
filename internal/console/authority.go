package console

func (c *Console) authorityRoutes() routes { return routes{} }
