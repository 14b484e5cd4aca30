package config

import (
	"cmp"
	"time"
)

// Capacity bounds the work that one replica takes on. Zero stands for the default.
type Capacity struct {
	// Calls is how many agents' calls may be under way, and how many more may wait: 1,024 by default.
	Calls int
	// Requests is the same for people's and clients' requests: 512 by default.
	Requests int
	// Wait is how long either waits for room before it is refused: 5s by default.
	Wait time.Duration
	// Sandboxes is how many may run on a worker's machine: 1,024 by default. More launches wait.
	Sandboxes int
	// Backlog is how many of a person's launches may be waiting, on all replicas, before that
	// person can start no task: 2,048 by default, which is more than one tree of tasks has.
	Backlog int
}

// OrDefaults fills in what is not set.
func (c Capacity) OrDefaults() Capacity {
	return Capacity{
		Calls: cmp.Or(c.Calls, 1024), Requests: cmp.Or(c.Requests, 512), Wait: cmp.Or(c.Wait, 5*time.Second),
		Sandboxes: cmp.Or(c.Sandboxes, 1024), Backlog: cmp.Or(c.Backlog, 2048),
	}
}

func readCapacity(v value) Capacity {
	const most = 100_000
	f := v.fields("calls", "requests", "wait", "sandboxes", "backlog")
	return Capacity{
		Calls: f.get("calls").count(0, most), Requests: f.get("requests").count(0, most), Wait: f.get("wait").duration(0, time.Millisecond, 10*time.Minute),
		Sandboxes: f.get("sandboxes").count(0, most), Backlog: f.get("backlog").count(0, most),
	}
}
