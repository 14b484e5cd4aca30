package config

import "fmt"

const maxLaunchesPerMinute = 60_000

// CloudRun says how behalf reaches Cloud Run. Each zero value stands for the default.
type CloudRun struct {
	// Endpoint is the Admin API: https://run.googleapis.com by default.
	Endpoint string
	// Keys is the JWKS that signs Google's ID tokens: Google's own by default.
	Keys string
	// LaunchesPerMinute bounds each worker's calls of jobs.run: 150 by default. The
	// project's quota is shared by all workers.
	LaunchesPerMinute int
}

func (l *loader) readCloudRun(v value) CloudRun {
	f := v.fields("endpoint", "keys", "launches_per_minute")
	return CloudRun{
		Endpoint:          notInClear(f.get("endpoint"), f.get("endpoint").origin()),
		Keys:              notInClear(f.get("keys"), f.get("keys").httpURL()),
		LaunchesPerMinute: f.get("launches_per_minute").count(0, maxLaunchesPerMinute),
	}
}

// CheckReachable says what a runner on Cloud Run would lack to reach behalf.
func (c *Config) CheckReachable(agent string) error {
	if c.URL == "" || c.SPIFFE.URL == "" {
		return fmt.Errorf("%s runs on Cloud Run, from where its runner must reach behalf; set url and spiffe: {listen, url}", agent)
	}
	return nil
}
