package config

func readEgress(value) []string { return nil }
