package api

import (
	"context"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

const (
	// A page, and a listing or an export, wait this long for events that are on their way.
	pagePatience    = 500 * time.Millisecond
	listingPatience = 5 * time.Second
	// sealPatience is the same for an export with proofs, which may follow a crash.
	sealPatience = 30 * time.Second
	// storePatience is how long a page waits for the store to answer, unless it searches.
	storePatience = 4 * time.Second
)

// catchUp waits until the store has every event that has been acknowledged.
func (s *Server) catchUp(ctx context.Context, patience time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := s.Ledger.FlushAll(ctx); err != nil {
		return err
	}
	return s.Sink.CatchUp(ctx)
}

// storeDown logs a failure of the store, and returns what to tell the reader.
func storeDown(ctx context.Context, err error) error {
	if err == nil || refusal.Is(err) {
		return err
	}
	slog.WarnContext(ctx, "cannot read the trail", "error", err)
	return refusal.New(refusal.Unavailable, "the trail's store does not answer; `behalf doctor` says why")
}

// mustCatchUp is catchUp for a reader who must miss nothing. otherwise says what a lag would do to them.
func (s *Server) mustCatchUp(ctx context.Context, patience time.Duration, otherwise string) error {
	if err := s.catchUp(ctx, patience); err != nil {
		slog.WarnContext(ctx, "the trail's store cannot catch up with its log", "error", err)
		return refusal.New(refusal.Unavailable, "the trail's store is behind its log, so %s; `behalf doctor` says why", otherwise)
	}
	return nil
}
