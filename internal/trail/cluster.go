package trail

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/segmentio/kafka-go"
)

// Topic is the Kafka topic that holds the trail.
const Topic = "behalf.trail"

const brokerTimeout = 5 * time.Second

// Cluster says how to reach Kafka.
type Cluster struct {
	Brokers []string
	// Dial replaces TCP, for the embedded broker.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Trim, if set, is told that the store has a partition's records before offset.
	Trim func(partition int, offset int64) error
}

func (c Cluster) connect() (*kafka.Client, *kafka.Transport) {
	// kafka-go remembers a failed look-up until the next one, so an outage would
	// seem to last as long as MetadataTTL.
	transport := &kafka.Transport{Dial: c.Dial, ClientID: "behalf", MetadataTTL: time.Second, MetadataTopics: []string{Topic}}
	return &kafka.Client{Addr: kafka.TCP(c.Brokers...), Transport: transport, Timeout: brokerTimeout}, transport
}

// layout is what the sink needs to know of the topic.
type layout struct {
	cluster    string
	partitions []int
}

// ensureTopic creates the topic, with the broker's defaults, if it is missing.
func ensureTopic(ctx context.Context, client *kafka.Client) (layout, error) {
	metadata, err := client.Metadata(ctx, &kafka.MetadataRequest{Topics: []string{Topic}})
	if err != nil {
		return layout{}, err
	}
	if len(metadata.Topics) == 1 && metadata.Topics[0].Error == nil && len(metadata.Topics[0].Partitions) > 0 {
		found := layout{cluster: metadata.ClusterID}
		for _, partition := range metadata.Topics[0].Partitions {
			found.partitions = append(found.partitions, partition.ID)
		}
		return found, nil
	}
	created, err := client.CreateTopics(ctx, &kafka.CreateTopicsRequest{
		Topics: []kafka.TopicConfig{{Topic: Topic, NumPartitions: -1, ReplicationFactor: -1}},
	})
	if err == nil {
		err = created.Errors[Topic]
	}
	if err != nil && !errors.Is(err, kafka.TopicAlreadyExists) {
		return layout{}, fmt.Errorf("create the topic %s: %w", Topic, err)
	}
	return layout{}, errTopicIsNew
}

var errTopicIsNew = errors.New("the topic is not ready yet")

// bounds returns the offsets of a partition's first record and of the next one to come.
func bounds(ctx context.Context, client *kafka.Client, partition int) (first, next int64, err error) {
	listed, err := client.ListOffsets(ctx, &kafka.ListOffsetsRequest{
		Topics: map[string][]kafka.OffsetRequest{Topic: {kafka.FirstOffsetOf(partition), kafka.LastOffsetOf(partition)}},
	})
	if err != nil {
		return 0, 0, err
	}
	for _, offsets := range listed.Topics[Topic] {
		if offsets.Partition == partition {
			return offsets.FirstOffset, offsets.LastOffset, offsets.Error
		}
	}
	return 0, 0, fmt.Errorf("the broker lists no partition %d", partition)
}
