package trail

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
)

const (
	fetchBytes = 4 << 20
	fetchWait  = time.Second
)

// Sink copies the log to the store. Its place in the log is committed with the
// events, so a crash neither skips nor repeats any.
type Sink struct {
	client    *kafka.Client
	transport *kafka.Transport
	trim      func(partition int, offset int64) error
	store     *Store
}

// NewSink returns a sink that does nothing until it runs.
func NewSink(cluster Cluster, store *Store) *Sink {
	client, transport := cluster.connect()
	return &Sink{client: client, transport: transport, trim: cluster.Trim, store: store}
}

// Run copies until ctx ends, and waits out any outage.
func (s *Sink) Run(ctx context.Context) {
	defer s.transport.CloseIdleConnections()
	var topic layout
	persist(ctx, func() (err error) {
		topic, err = ensureTopic(ctx, s.client)
		return err
	})
	var followers sync.WaitGroup
	for _, partition := range topic.partitions {
		followers.Go(func() {
			persist(ctx, func() error { return s.follow(ctx, source{topic.cluster, partition}) })
		})
	}
	followers.Wait()
}

func persist(ctx context.Context, try func() error) {
	for ctx.Err() == nil {
		err := try()
		if err == nil || ctx.Err() != nil {
			return
		}
		if !errors.Is(err, errTopicIsNew) {
			slog.WarnContext(ctx, "cannot copy the trail to its store", "error", err)
		}
		pause(ctx, retryPause)
	}
}

func (s *Sink) follow(ctx context.Context, from source) error {
	offset, err := s.store.offset(ctx, from)
	if err != nil {
		return err
	}
	first, next, err := bounds(ctx, s.client, from.partition)
	if err != nil {
		return err
	}
	if offset < first || offset > next {
		slog.ErrorContext(ctx, "the log no longer holds the sink's place, so events may be missing; reading it from its start",
			"partition", from.partition, "place", offset, "first", first, "next", next)
		offset = first
	}
	for {
		parts, err := s.fetch(ctx, from.partition, offset)
		if err != nil {
			return err
		}
		if len(parts) == 0 {
			continue
		}
		if err := s.store.insert(ctx, from, parts); err != nil {
			return err
		}
		offset = parts[len(parts)-1].offset + 1
		if s.trim != nil {
			if err := s.trim(from.partition, offset); err != nil {
				return err
			}
		}
	}
}

func (s *Sink) fetch(ctx context.Context, partition int, offset int64) ([]part, error) {
	fetched, err := s.client.Fetch(ctx, &kafka.FetchRequest{
		Topic: Topic, Partition: partition, Offset: offset, MinBytes: 1, MaxBytes: fetchBytes, MaxWait: fetchWait,
	})
	if err == nil {
		err = fetched.Error
	}
	if err != nil {
		return nil, fmt.Errorf("fetch partition %d: %w", partition, err)
	}
	var parts []part
	for {
		record, err := fetched.Records.ReadRecord()
		if errors.Is(err, io.EOF) {
			return parts, nil
		}
		if err != nil {
			return nil, err
		}
		p, err := toPart(record)
		if err != nil {
			return nil, err
		}
		// A broker sends whole batches, which may begin before the offset.
		if p.offset >= offset {
			parts = append(parts, p)
		}
	}
}

// CatchUp waits until the store has every event that the log has acknowledged.
func (s *Sink) CatchUp(ctx context.Context) error {
	topic, err := ensureTopic(ctx, s.client)
	if err != nil {
		return err
	}
	for _, partition := range topic.partitions {
		first, next, err := bounds(ctx, s.client, partition)
		if err != nil {
			return err
		}
		if first == next {
			// Retention has emptied it, so no record will move the sink's place.
			continue
		}
		err = s.store.await(ctx, func() (bool, error) {
			offset, err := s.store.offset(ctx, source{topic.cluster, partition})
			return offset >= next, err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
