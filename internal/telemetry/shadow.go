package telemetry

import "github.com/prometheus/client_golang/prometheus"

// Shadowed counts by "agreed", "differed", "dropped" and "failed".
var Shadowed = metric.NewCounterVec(prometheus.CounterOpts{
	Name: "behalf_shadow_decisions_total", Help: "Calls and starts that were offered to the shadow's policies, by what came of it.",
}, []string{"result"})
