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

	"github.com/behalf/behalf/internal/telemetry"
)

const (
	fetchBytes = 4 << 20
	fetchWait  = time.Second
	// A batch grows while fetches are waiting, up to about this size.
	batchParts = 10_000
	batchBytes = 32 << 20
	// Each insert makes ClickHouse a part to merge, so a busy sink spaces them out.
	insertEvery = 100 * time.Millisecond
)

// Sink copies the log to the store. Its place in the log is kept in the store, and
// moves only when the events are there, so a crash neither skips nor repeats any.
type Sink struct {
	cluster Cluster
	client  client
	store   *Store
}

// NewSink returns a sink that does nothing until it runs.
func NewSink(cluster Cluster, store *Store) *Sink {
	return &Sink{cluster: cluster, client: cluster.connect(), store: store}
}

// Close closes the sink's connections.
func (s *Sink) Close() { s.client.transport.CloseIdleConnections() }

// Run copies until ctx ends, and waits out any outage.
func (s *Sink) Run(ctx context.Context) {
	defer s.Close()
	persist(ctx, func() error {
		layout, err := s.client.ensureTopic(ctx)
		if err != nil {
			return err
		}
		if s.store.db.shared() && s.cluster.Trim == nil {
			return s.runInGroup(ctx, layout)
		}
		s.copy(ctx, layout, layout.partitions, s.trim)
		return nil
	})
}

func (s *Sink) trim(places map[int]int64) (err error) {
	for partition, offset := range places {
		if s.cluster.Trim != nil {
			err = errors.Join(err, s.cluster.Trim(partition, offset))
		}
	}
	return err
}

func persist(ctx context.Context, try func() error) {
	for wait := retryPause; ctx.Err() == nil; wait = min(2*wait, 4*retryPause) {
		err := try()
		if err == nil || ctx.Err() != nil {
			return
		}
		if !errors.Is(err, errTopicIsNew) {
			telemetry.SinkFailures.Inc()
			slog.WarnContext(ctx, "cannot copy the trail to its store", "error", err)
		}
		pause(ctx, wait)
	}
}

type fetched struct {
	partition int
	parts     []part
}

// copy follows some partitions until ctx ends, and tells stored how far each is in the store.
func (s *Sink) copy(ctx context.Context, layout Layout, partitions []int, stored func(places map[int]int64) error) {
	fetches := make(chan fetched, 16)
	var followers sync.WaitGroup
	defer followers.Wait()
	for _, partition := range partitions {
		followers.Go(func() { s.follow(ctx, partition, layout.source(partition), fetches) })
	}
	for counted := map[string]int64{}; ; {
		batch, places := gather(ctx, fetches)
		began := time.Now()
		persist(ctx, func() error { return s.store.insert(ctx, batch, counted) })
		if ctx.Err() != nil {
			return
		}
		if err := stored(places); err != nil {
			slog.WarnContext(ctx, "cannot tell Kafka how far the sink is", "error", err)
		}
		if s.store.db.shared() && len(batch) < batchParts {
			pause(ctx, insertEvery-time.Since(began))
		}
	}
}

// gather waits for one fetch, and adds those that are ready.
func gather(ctx context.Context, fetches <-chan fetched) (batch []part, places map[int]int64) {
	places = map[int]int64{}
	for size := 0; len(batch) == 0 || len(fetches) > 0 && len(batch) < batchParts && size < batchBytes; {
		select {
		case more := <-fetches:
			batch = append(batch, more.parts...)
			for _, p := range more.parts {
				size, places[more.partition] = size+len(p.data), p.offset+1
			}
		case <-ctx.Done():
			return nil, nil
		}
	}
	return batch, places
}

// again is added to a source's name each time that its offsets start over.
const again = "+"

// latest returns the name under which a source is read now, and the sink's place in it.
func latest(source string, places map[string]int64) (string, int64) {
	for {
		if _, renamed := places[source+again]; !renamed {
			return source, places[source]
		}
		source += again
	}
}

func (s *Sink) follow(ctx context.Context, partition int, source string, fetches chan<- fetched) {
	var offset int64
	persist(ctx, func() error {
		places, err := s.store.db.places(ctx)
		source, offset = latest(source, places)
		return err
	})
	persist(ctx, func() error {
		first, next, err := s.client.bounds(ctx, partition)
		if err != nil {
			return err
		}
		if offset > next {
			// Its offsets now mean other records, so it is read again as another source.
			if err := s.store.db.write(ctx, &load{places: map[string]int64{source + again: first}}); err != nil {
				return err
			}
			telemetry.SinkGaps.Inc()
			slog.ErrorContext(ctx, "the log has lost its end, or was made anew; reading it from its start", "source", source, "place", offset, "end", next)
			source, offset = source+again, first
		}
		if offset < first {
			telemetry.SinkGaps.Inc()
			slog.ErrorContext(ctx, "the log no longer holds the sink's place, so events may be missing", "source", source, "place", offset, "first", first)
			offset = first
		}
		for {
			parts, err := s.fetch(ctx, partition, source, offset)
			if err != nil {
				return err
			}
			if len(parts) == 0 {
				continue
			}
			select {
			case fetches <- fetched{partition, parts}:
				offset = parts[len(parts)-1].offset + 1
			case <-ctx.Done():
				return nil
			}
		}
	})
}

func (s *Sink) fetch(ctx context.Context, partition int, source string, offset int64) ([]part, error) {
	answer, err := s.client.Fetch(ctx, &kafka.FetchRequest{
		Topic: s.client.topic, Partition: partition, Offset: offset, MinBytes: 1, MaxBytes: fetchBytes, MaxWait: fetchWait,
	})
	if err == nil {
		err = answer.Error
	}
	if err != nil {
		return nil, fmt.Errorf("fetch partition %d: %w", partition, err)
	}
	var parts []part
	for {
		record, err := answer.Records.ReadRecord()
		if errors.Is(err, io.EOF) {
			return parts, nil
		}
		if err != nil {
			return nil, err
		}
		p, err := toPart(source, record)
		if err != nil {
			return nil, err
		}
		// A broker sends whole batches, which may begin before the offset.
		if p.offset >= offset {
			parts = append(parts, p)
		}
	}
}
