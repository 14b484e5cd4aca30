package trail

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/segmentio/kafka-go"

	"github.com/behalf/behalf/internal/telemetry"
)

const (
	fetchBytes = 4 << 20
	fetchWait  = time.Second
	// Unless someone waits for it, a fetch for each event would only load the broker and the store.
	fetchEvery = hurriedEvery / 2
)

// follow fetches one partition, from the store's place in it, until ctx ends.
func (s *Sink) follow(ctx context.Context, partition int, source string, fetched backlog) {
	awaited, stop := s.store.awaited.Watch("")
	defer stop()
	var at place
	persist(ctx, func() error {
		places, err := s.store.db.places(ctx)
		source, at = latest(source, places)
		return err
	})
	persist(ctx, func() error {
		held, same, err := s.locate(ctx, partition, at)
		if err != nil {
			return err
		}
		if !same {
			// Its offsets now mean other records, so it is read again as another source.
			if err := s.store.db.write(ctx, &load{places: map[string]place{source + again: {next: held.first}}}); err != nil {
				return err
			}
			telemetry.SinkGaps.Inc()
			slog.ErrorContext(ctx, "the log has lost its end, or was made anew; reading it from its start", "source", source, "place", at.next, "end", held.next)
			source, at = source+again, place{next: held.first}
		}
		if at.next < held.first {
			telemetry.SinkGaps.Inc()
			slog.ErrorContext(ctx, "the log no longer holds the sink's place, so events may be missing", "source", source, "place", at.next, "first", held.first)
			at = place{next: held.first}
		}
		for {
			began := time.Now()
			parts, err := s.fetch(ctx, partition, source, at.next, fetchBytes)
			if err != nil {
				return err
			}
			if len(parts) == 0 {
				continue
			}
			if !fetched.add(ctx, partition, parts) {
				return nil
			}
			at = parts[len(parts)-1].placeAfter()
			pauseUnless(ctx, awaited, fetchEvery-time.Since(began))
		}
	})
}

func (s *Sink) fetch(ctx context.Context, partition int, source string, offset, maxBytes int64) ([]part, error) {
	answer, err := s.client.Fetch(ctx, &kafka.FetchRequest{
		Topic: s.client.topic, Partition: partition, Offset: offset, MinBytes: 1, MaxBytes: maxBytes, MaxWait: fetchWait,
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
