package console

func (c *Console) passkeyRoutes() routes { return routes{} }
