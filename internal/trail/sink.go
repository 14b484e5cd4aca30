package trail

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/telemetry"
)

// An insert costs ClickHouse about as much for one event as for a thousand, so a busy sink spaces
// them out: by less if someone in its process waits.
const (
	insertEvery  = 200 * time.Millisecond
	hurriedEvery = 100 * time.Millisecond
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
	for ctx.Err() == nil {
		persist(ctx, func() error { return s.runLayout(ctx) })
	}
}

// runLayout copies until the topic is deleted, gains partitions or turns out to be another cluster's.
func (s *Sink) runLayout(ctx context.Context) error {
	layout, err := s.client.ensureTopic(ctx)
	if err != nil {
		return err
	}
	var watcher sync.WaitGroup
	defer watcher.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	watcher.Go(func() {
		for ctx.Err() == nil {
			chore.Pause(ctx, metadataTTL)
			if now, err := s.client.describe(ctx); err == nil && (now.cluster != layout.cluster || now.Partitions() != layout.Partitions()) {
				cancel()
			}
		}
	})
	if s.store.db.shared() && s.cluster.Trim == nil {
		return s.runInGroup(ctx, layout)
	}
	s.copy(ctx, layout, layout.partitions, s.trim)
	return nil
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
		chore.Pause(ctx, wait)
	}
}

// copy follows some partitions until ctx ends, and tells stored how far each is in the store.
func (s *Sink) copy(ctx context.Context, layout Layout, partitions []int, stored func(places map[int]int64) error) {
	fetched := newBacklog()
	awaited, stop := s.store.awaited.Watch("")
	defer stop()
	var followers sync.WaitGroup
	defer followers.Wait()
	for _, partition := range partitions {
		followers.Go(func() { s.follow(ctx, partition, layout.source(partition), fetched) })
	}
	for counted := map[string]extent{}; ; {
		batch := fetched.take(ctx)
		began := time.Now()
		persist(ctx, func() error { return s.store.insert(ctx, batch.parts, counted) })
		if ctx.Err() != nil {
			return
		}
		if err := stored(batch.next); err != nil {
			slog.WarnContext(ctx, "cannot tell Kafka how far the sink is", "error", err)
		}
		if s.store.db.shared() && !batch.full() {
			chore.Pause(ctx, hurriedEvery-time.Since(began))
			pauseUnless(ctx, awaited, insertEvery-time.Since(began))
		}
	}
}

func pauseUnless(ctx context.Context, awaited <-chan struct{}, d time.Duration) {
	select {
	case <-time.After(d):
	case <-awaited:
	case <-ctx.Done():
	}
}
