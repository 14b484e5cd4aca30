package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/ledger"
)

const (
	reportEvery = 2 * time.Second
	// A replica that has not reported for this long is taken for dead.
	deadAfter = 3 * reportEvery
)

// join notes this server in a ledger that others may share. Two servers that each had
// an embedded engine would each see half of every task.
func (s *Server) join(ctx context.Context) (err error) {
	if s.config.Database == "" {
		return nil
	}
	s.replica.Alone = len(s.embedded()) > 0
	if s.replica.ID, err = s.home.ID(); err != nil {
		return err
	}
	err = s.ledger.Report(ctx, s.replica, func(tx *ledger.Tx) error {
		others, err := tx.Replicas(deadAfter)
		for _, other := range others {
			if s.replica.Alone {
				return fmt.Errorf("another server uses this database; to run several, set %s as well", strings.Join(s.embedded(), ", "))
			}
			if other.Alone {
				return errors.New("another server uses this database with an embedded engine; give it these settings first")
			}
		}
		return err
	})
	if err == nil {
		s.onStop(s.leave)
	}
	return err
}

func (s *Server) leave() {
	ctx, cancel := context.WithTimeout(context.Background(), reportEvery)
	defer cancel()
	// If this fails, the row goes stale.
	_ = s.ledger.Leave(ctx, s.replica.ID)
}

// advertise tells workers where this server's roles are, until it stops.
func (s *Server) advertise(ctx context.Context) error {
	if s.config.Database == "" {
		return nil
	}
	s.replica.Address, s.replica.Roles = s.inner.Addr().String(), ledger.Words(s.Roles)
	report := func(ctx context.Context) error {
		return s.ledger.Report(ctx, s.replica, func(*ledger.Tx) error { return nil })
	}
	s.onStop(s.leave)
	s.background(func(ctx context.Context) {
		for ticks := time.Tick(reportEvery); ; {
			select {
			case <-ticks:
			case <-ctx.Done():
				return
			}
			if err := report(ctx); err != nil && ctx.Err() == nil {
				slog.WarnContext(ctx, "cannot write to the ledger", "error", err)
			}
		}
	})
	return report(ctx)
}
