package trail

import (
	"context"
	"time"

	"github.com/segmentio/kafka-go"
)

// groupSession is the least that a broker allows by default. A dead sink's partitions wait this long.
const groupSession = 6 * time.Second

// runInGroup shares the partitions with the other sinks of the same store. The offsets
// that it commits are for Kafka's own tools to show; a sink starts from the store's.
func (s *Sink) runInGroup(ctx context.Context, layout Layout) error {
	store, err := s.store.db.sharedAs(ctx)
	if err != nil {
		return err
	}
	group, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: layout.Topic + ".sink." + store, Brokers: s.cluster.Brokers, Topics: []string{layout.Topic},
		Dialer:            &kafka.Dialer{ClientID: clientID, DialFunc: s.cluster.Dial, Timeout: brokerTimeout, TLS: s.cluster.tls, SASLMechanism: s.cluster.sasl},
		HeartbeatInterval: time.Second, SessionTimeout: groupSession, RebalanceTimeout: groupSession, JoinGroupBackoff: retryPause,
		WatchPartitionChanges: true,
	})
	if err != nil {
		return err
	}
	defer group.Close()
	for ctx.Err() == nil {
		persist(ctx, func() error {
			generation, err := group.Next(ctx)
			if err == nil {
				generation.Start(func(ctx context.Context) { s.copyShare(ctx, layout, generation) })
			}
			return err
		})
	}
	return nil
}

func (s *Sink) copyShare(ctx context.Context, layout Layout, generation *kafka.Generation) {
	var share []int
	for _, assignment := range generation.Assignments[layout.Topic] {
		share = append(share, assignment.ID)
	}
	s.copy(ctx, layout, share, func(places map[int]int64) error {
		return generation.CommitOffsets(map[string]map[int]int64{layout.Topic: places})
	})
}
