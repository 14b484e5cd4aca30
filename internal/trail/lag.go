package trail

import "context"

// Ping says why Kafka cannot be reached, if it cannot.
func (s *Sink) Ping(ctx context.Context) error {
	_, err := s.spans(ctx, nil)
	return err
}

// Lag counts the messages that the log has acknowledged and no sink has stored.
func (s *Sink) Lag(ctx context.Context) (int64, error) {
	spans, places, err := s.survey(ctx)
	return behind(spans, places), err
}

// CatchUp waits until the store has every event that the log has acknowledged.
func (s *Sink) CatchUp(ctx context.Context) error {
	spans, _, err := s.survey(ctx)
	if err != nil {
		return err
	}
	return s.store.Until(ctx, func() (bool, error) {
		places, err := s.store.db.places(ctx)
		return behind(spans, places) == 0, err
	})
}

// survey asks the store first, so that a place past the log's end can only be in another log.
func (s *Sink) survey(ctx context.Context) (spans map[string]span, places map[string]place, err error) {
	if places, err = s.store.db.places(ctx); err == nil {
		spans, err = s.spans(ctx, places)
	}
	return spans, places, err
}

// spans returns what each partition holds, under the name that a sink will read it by.
func (s *Sink) spans(ctx context.Context, places map[string]place) (map[string]span, error) {
	layout, err := s.client.describe(ctx)
	if err != nil {
		return nil, err
	}
	spans := map[string]span{}
	for _, partition := range layout.partitions {
		source, at := latest(layout.source(partition), places)
		held, same, err := s.locate(ctx, partition, at)
		if err != nil {
			return nil, err
		}
		if !same {
			source += again
		}
		spans[source] = held
	}
	return spans, nil
}

func behind(spans map[string]span, places map[string]place) (lag int64) {
	for source, held := range spans {
		_, at := latest(source, places)
		lag += max(0, held.next-max(held.first, at.next))
	}
	return lag
}
