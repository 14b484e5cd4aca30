package trail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/behalf/behalf/internal/config"
)

// Topic is the Kafka topic that holds the trail, unless the settings name another.
const Topic = "behalf.trail"

const (
	clientID      = "behalf"
	brokerTimeout = 5 * time.Second
	// kafka-go remembers a failed look-up until the next one, so an outage would seem to last this long.
	metadataTTL = time.Second
	// A topic that behalf creates has room for this many sinks, and outlasts an outage of the store this long.
	partitions     = 8
	topicRetention = 30 * 24 * time.Hour
)

// Cluster says how to reach Kafka.
type Cluster struct {
	Brokers []string
	// Dial replaces TCP, for the embedded broker.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Trim, if set, is told that the store has a partition's records before offset.
	Trim func(partition int, offset int64) error

	ownTopic string
	tls      *tls.Config
	sasl     sasl.Mechanism
}

// Outside returns the cluster that the settings name.
func Outside(settings config.Kafka) (cluster Cluster, err error) {
	cluster = Cluster{Brokers: settings.Brokers, ownTopic: settings.Topic}
	if cluster.tls, err = settings.TLS.Config(); err != nil || settings.SASL == nil {
		return cluster, err
	}
	switch user := settings.SASL; user.Mechanism {
	case "plain":
		cluster.sasl = plain.Mechanism{Username: user.Username, Password: user.Password}
	case "scram-sha-256":
		cluster.sasl, err = scram.Mechanism(scram.SHA256, user.Username, user.Password)
	default:
		cluster.sasl, err = scram.Mechanism(scram.SHA512, user.Username, user.Password)
	}
	if err != nil {
		// The library's message quotes the password.
		return cluster, errors.New("kafka.sasl has a character that SCRAM does not allow")
	}
	return cluster, nil
}

// A client reaches the trail's topic.
type client struct {
	*kafka.Client
	transport *kafka.Transport
	topic     string
}

func (c Cluster) connect() client {
	topic := cmp.Or(c.ownTopic, Topic)
	transport := &kafka.Transport{
		Dial: c.Dial, TLS: c.tls, SASL: c.sasl, ClientID: clientID, MetadataTopics: []string{topic},
		MetadataTTL: metadataTTL,
	}
	return client{&kafka.Client{Addr: kafka.TCP(c.Brokers...), Transport: transport, Timeout: brokerTimeout}, transport, topic}
}

// A Layout is what the cluster says of the topic. It has no partitions if that is missing.
type Layout struct {
	Topic string
	// Copies is the fewest replicas in sync that any partition has.
	Copies     int
	cluster    string
	partitions []int
	// leaders has the broker of each partition.
	leaders map[int]int
}

// Partitions counts them.
func (l Layout) Partitions() int { return len(l.partitions) }

func (l Layout) source(partition int) string {
	return l.cluster + "/" + l.Topic + "/" + strconv.Itoa(partition)
}

// Describe asks the cluster about the topic, and creates nothing.
func (c Cluster) Describe(ctx context.Context) (Layout, error) {
	connected := c.connect()
	defer connected.transport.CloseIdleConnections()
	return connected.describe(ctx)
}

func (c client) describe(ctx context.Context) (Layout, error) {
	metadata, err := c.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{c.topic}})
	if err != nil {
		return Layout{}, err
	}
	layout := Layout{Topic: c.topic, cluster: metadata.ClusterID, leaders: map[int]int{}}
	for _, topic := range metadata.Topics {
		if topic.Error != nil && !errors.Is(topic.Error, kafka.UnknownTopicOrPartition) {
			return layout, topic.Error
		}
		for i, partition := range topic.Partitions {
			layout.leaders[partition.ID] = partition.Leader.ID
			if layout.partitions = append(layout.partitions, partition.ID); i == 0 || len(partition.Isr) < layout.Copies {
				layout.Copies = len(partition.Isr)
			}
		}
	}
	return layout, nil
}

var errTopicIsNew = errors.New("the topic is not ready yet")

// ensureTopic creates the topic if it is missing, with the broker's own number of replicas.
func (c client) ensureTopic(ctx context.Context) (Layout, error) {
	layout, err := c.describe(ctx)
	if err != nil || len(layout.partitions) > 0 {
		return layout, err
	}
	created, err := c.CreateTopics(ctx, &kafka.CreateTopicsRequest{Topics: []kafka.TopicConfig{{
		Topic: c.topic, NumPartitions: partitions, ReplicationFactor: -1,
		ConfigEntries: []kafka.ConfigEntry{{ConfigName: "retention.ms", ConfigValue: strconv.FormatInt(topicRetention.Milliseconds(), 10)}},
	}}})
	if err == nil {
		err = created.Errors[c.topic]
	}
	if err != nil && !errors.Is(err, kafka.TopicAlreadyExists) {
		return layout, fmt.Errorf("create the topic %s: %w", c.topic, err)
	}
	return layout, errTopicIsNew
}

// bounds returns what a partition holds.
func (c client) bounds(ctx context.Context, partition int) (span, error) {
	listed, err := c.ListOffsets(ctx, &kafka.ListOffsetsRequest{
		Topics: map[string][]kafka.OffsetRequest{c.topic: {kafka.FirstOffsetOf(partition), kafka.LastOffsetOf(partition)}},
	})
	if err != nil {
		return span{}, err
	}
	for _, offsets := range listed.Topics[c.topic] {
		if offsets.Partition == partition {
			return span{offsets.FirstOffset, offsets.LastOffset}, offsets.Error
		}
	}
	return span{}, fmt.Errorf("the broker lists no partition %d", partition)
}
