package trail

import "context"

// Ping says why Kafka cannot be reached, if it cannot.
func (s *Sink) Ping(ctx context.Context) error {
	_, err := s.ends(ctx)
	return err
}

// Lag counts the messages that the log has acknowledged and no sink has stored.
func (s *Sink) Lag(ctx context.Context) (int64, error) {
	ends, err := s.ends(ctx)
	if err != nil {
		return 0, err
	}
	return s.behind(ctx, ends)
}

// CatchUp waits until the store has every event that the log has acknowledged.
func (s *Sink) CatchUp(ctx context.Context) error {
	ends, err := s.ends(ctx)
	if err != nil {
		return err
	}
	return s.store.Until(ctx, func() (bool, error) {
		lag, err := s.behind(ctx, ends)
		return lag == 0, err
	})
}

// ends returns the next offset of each source that holds any record.
func (s *Sink) ends(ctx context.Context) (map[string]int64, error) {
	layout, err := s.client.describe(ctx)
	if err != nil {
		return nil, err
	}
	ends := map[string]int64{}
	for _, partition := range layout.partitions {
		first, next, err := s.client.bounds(ctx, partition)
		if err != nil {
			return nil, err
		}
		if first < next {
			ends[layout.source(partition)] = next
		}
	}
	return ends, nil
}

func (s *Sink) behind(ctx context.Context, ends map[string]int64) (lag int64, err error) {
	places, err := s.store.db.places(ctx)
	for source, end := range ends {
		_, place := latest(source, places)
		lag += max(0, end-place)
	}
	return lag, err
}
