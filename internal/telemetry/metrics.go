// Package telemetry holds behalf's Prometheus metrics and OpenTelemetry traces. A label
// or an attribute never holds an argument, a result or a name that an agent made up.
package telemetry

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Registry is apart from Prometheus's default, which the embedded engines may use.
var Registry = newRegistry()

func newRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

var (
	metric = promauto.With(Registry)
	// From a millisecond to over four minutes.
	seconds = prometheus.ExponentialBuckets(0.001, 2, 19)
)

// The metrics that the parts count. The server adds those that it reads when scraped.
var (
	Calls = metric.NewCounterVec(prometheus.CounterOpts{
		Name: "behalf_calls_total", Help: "Agents' calls, by what the gateway answered.",
	}, []string{"tool", "answer"})
	ToolSeconds = metric.NewHistogramVec(prometheus.HistogramOpts{
		Name: "behalf_tool_seconds", Help: "How long MCP servers took, by whether they answered.", Buckets: seconds,
	}, []string{"server", "fate"})
	Sandboxes = metric.NewGauge(prometheus.GaugeOpts{
		Name: "behalf_sandboxes", Help: "Sandboxes that are running.",
	})
	Launches = metric.NewCounterVec(prometheus.CounterOpts{
		Name: "behalf_launches_total", Help: "Launches, by why they ended.",
	}, []string{"agent", "reason"})
	Anomalies = metric.NewCounterVec(prometheus.CounterOpts{
		Name: "behalf_anomalies_total", Help: "Deviations from agents' baselines, by what was done.",
	}, []string{"agent", "kind", "response"})
	KafkaSeconds = metric.NewHistogram(prometheus.HistogramOpts{
		Name: "behalf_kafka_write_seconds", Help: "How long acknowledged writes to Kafka took.", Buckets: seconds,
	})
	KafkaFailures = metric.NewCounter(prometheus.CounterOpts{
		Name: "behalf_kafka_write_failures_total", Help: "Writes to Kafka that failed.",
	})
	SinkSeconds = metric.NewHistogram(prometheus.HistogramOpts{
		Name: "behalf_sink_delay_seconds", Help: "The time from an event to its being in the trail's store.", Buckets: seconds,
	})
	SinkFailures = metric.NewCounter(prometheus.CounterOpts{
		Name: "behalf_sink_failures_total", Help: "Attempts of the sink that failed.",
	})
	SinkGaps = metric.NewCounter(prometheus.CounterOpts{
		Name: "behalf_sink_gaps_total", Help: "Times that Kafka no longer held the sink's place.",
	})
	SealSeconds = metric.NewHistogram(prometheus.HistogramOpts{
		Name: "behalf_seal_delay_seconds", Help: "The time from the oldest event of a block to its signed checkpoint.", Buckets: seconds,
	})
	PublishFailures = metric.NewCounter(prometheus.CounterOpts{
		Name: "behalf_publish_failures_total", Help: "Attempts to publish a checkpoint that failed.",
	})
	ArchiveFailures = metric.NewCounter(prometheus.CounterOpts{
		Name: "behalf_archive_failures_total", Help: "Attempts to add to the audit table that failed, and events left out of it.",
	})
	SetAside = metric.NewCounter(prometheus.CounterOpts{
		Name: "behalf_events_set_aside_total", Help: "Messages that the sink could not store as events.",
	})
)
