package trail

import (
	"context"
	"errors"
	"fmt"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/produce"
	"golang.org/x/sync/errgroup"
)

// produce makes one attempt to have every replica in sync take the messages, with one request to
// each leader. kafka.Writer would make one for each partition, and allocate for its largest batch each time.
func (c client) produce(ctx context.Context, messages []kafka.Message) error {
	if len(messages) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, brokerTimeout)
	defer cancel()
	layout, err := c.describe(ctx)
	if err != nil {
		return err
	}
	if layout.Partitions() == 0 {
		return kafka.UnknownTopicOrPartition
	}
	var balancer kafka.Hash
	records := map[int][]kafka.Record{}
	for _, message := range messages {
		partition := balancer.Balance(message, layout.partitions...)
		records[partition] = append(records[partition], kafka.Record{
			Key: kafka.NewBytes(message.Key), Value: kafka.NewBytes(message.Value), Headers: message.Headers,
		})
	}
	led := map[int][]produce.RequestPartition{}
	for partition, own := range records {
		leader := layout.leaders[partition]
		led[leader] = append(led[leader], produce.RequestPartition{
			Partition: int32(partition), RecordSet: protocol.RecordSet{Records: kafka.NewRecordReader(own...)},
		})
	}
	var requests errgroup.Group
	for _, partitions := range led {
		if len(led) == 1 {
			return c.ask(ctx, partitions)
		}
		requests.Go(func() error { return c.ask(ctx, partitions) })
	}
	return requests.Wait()
}

// ask sends one leader its partitions' records.
func (c client) ask(ctx context.Context, partitions []produce.RequestPartition) error {
	answer, err := c.transport.RoundTrip(ctx, c.Addr, &produce.Request{
		Acks: int16(kafka.RequireAll), Timeout: int32(brokerTimeout.Milliseconds() / 2),
		Topics: []produce.RequestTopic{{Topic: c.topic, Partitions: partitions}},
	})
	if err != nil {
		return err
	}
	acknowledged := 0
	for _, topic := range answer.(*produce.Response).Topics {
		for _, partition := range topic.Partitions {
			if partition.ErrorCode != 0 {
				return fmt.Errorf("partition %d: %w", partition.Partition, kafka.Error(partition.ErrorCode))
			}
			acknowledged++
		}
	}
	if acknowledged != len(partitions) {
		return errors.New("the broker's answer leaves out a partition")
	}
	return nil
}
