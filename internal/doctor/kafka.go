package doctor

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

func (d doctor) kafka(ctx context.Context) findings {
	if d.settings.Kafka == nil {
		return d.embedded("kafka", home.Log)
	}
	cluster, err := trail.Outside(*d.settings.Kafka)
	if err != nil {
		return wrong("%v", err).mend("correct the kafka settings")
	}
	var found findings
	if cluster.Brokers, found = d.liveBrokers(ctx); len(cluster.Brokers) == 0 {
		return found
	}
	for i := range found {
		found[i].Status = Warning
	}
	layout, err := cluster.Describe(ctx)
	if err != nil {
		return append(d.kafkaTrouble(err), found...)
	}
	return slices.Concat(topic(ctx, cluster, layout), found).orElse(
		fine("the topic %s has %s, each with %d copies in sync", layout.Topic, screen.Count(layout.Partitions(), "partition", "partitions"), layout.Copies))
}

// liveBrokers tells a broker that is down from one that hangs up on the wrong protocol.
func (d doctor) liveBrokers(ctx context.Context) (live []string, down findings) {
	ctx, cancel := context.WithTimeout(ctx, d.Patience/2)
	defer cancel()
	brokers := d.settings.Kafka.Brokers
	errs := make([]error, len(brokers))
	var attempts sync.WaitGroup
	for i, broker := range brokers {
		attempts.Go(func() { errs[i] = connect(ctx, broker) })
	}
	attempts.Wait()
	for i, err := range errs {
		if err == nil {
			live = append(live, brokers[i])
			continue
		}
		trouble := unreachable(err, "kafka.brokers")
		trouble[0].Detail = "the broker " + brokers[i] + " " + trouble[0].Detail
		down = append(down, trouble...)
	}
	return live, down
}

func topic(ctx context.Context, cluster trail.Cluster, layout trail.Layout) findings {
	if layout.Partitions() == 0 {
		return warning("the topic %s is not there yet", layout.Topic).mend("the first start creates it; if behalf may not create topics, do that yourself")
	}
	// This asks each partition's leader, at the address that the cluster gives for it.
	sink := trail.NewSink(cluster, nil)
	defer sink.Close()
	if err := sink.Ping(ctx); err != nil {
		return wrong("a partition of %s cannot be read: %s", layout.Topic, cause(err)).
			mend("check that all brokers run, and that their advertised.listeners can be reached from here")
	}
	if layout.Copies < 2 {
		return warning("the topic %s has one copy only, so a lost disk loses events", layout.Topic).mend("give it 3 replicas and min.insync.replicas=2")
	}
	return nil
}

func (d doctor) kafkaTrouble(err error) findings {
	err = errors.New(strings.TrimPrefix(err.Error(), "kafka.(*Client).Metadata: "))
	if found := tlsTrouble(err, "kafka.tls"); found != nil {
		return found
	}
	switch settings := d.settings.Kafka; {
	case says(err, "sasl authentication failed"):
		return wrong("it refuses the user or the password").mend("correct kafka.sasl")
	case says(err, "unsupported sasl", "illegal sasl"):
		return wrong("it does not offer this SASL mechanism on this port").mend("correct kafka.sasl.mechanism, or remove kafka.sasl")
	case says(err, "authorization failed"):
		return wrong("this user may not see the topic").mend("allow it Describe, Read and Write on the topic, and Read on the groups that begin with its name")
	case settings.TLS == nil:
		return wrong("it takes the connection, but not a request in clear: %s", cause(err)).mend("if this port needs them, set kafka.tls and kafka.sasl; else see the broker's log")
	case settings.SASL == nil:
		return wrong("it takes the connection, but not a request: %s", cause(err)).mend("set kafka.sasl if this port needs it, and remove kafka.tls if it has no TLS")
	default:
		return wrong("it takes the connection, but not a request: %s", cause(err)).mend("check that this port speaks TLS and SASL, and see the broker's log")
	}
}
