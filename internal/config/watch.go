package config

// Watch says how agents are held to their baselines.
type Watch struct{}

func readWatch(value) Watch { return Watch{} }
