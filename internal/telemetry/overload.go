package telemetry

import "github.com/prometheus/client_golang/prometheus"

// The metrics of each queue: calls, requests and sandboxes.
var (
	Busy = metric.NewGaugeVec(prometheus.GaugeOpts{
		Name: "behalf_capacity_used", Help: "How much of a capacity is taken.",
	}, []string{"of"})
	Queued = metric.NewGaugeVec(prometheus.GaugeOpts{
		Name: "behalf_capacity_waiting", Help: "How many wait for room.",
	}, []string{"of"})
	Shed = metric.NewCounterVec(prometheus.CounterOpts{
		Name: "behalf_capacity_refused_total", Help: "How many were turned away for lack of room.",
	}, []string{"of"})
)
