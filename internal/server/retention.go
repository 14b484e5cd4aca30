package server

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/embedded/temporal"
)

const expireEvery = time.Minute

// applyLedgerRetention also holds the embedded Temporal to it. An outside one has its namespace's own.
func (s *Server) applyLedgerRetention(ctx context.Context) error {
	keep := s.config.LedgerRetention
	if s.config.Temporal == nil {
		if err := temporal.KeepHistories(ctx, s.Endpoints.Temporal, keep); err != nil {
			return fmt.Errorf("set how long Temporal keeps histories: %w", err)
		}
	}
	if keep == 0 || !s.Roles.has(roleSink) {
		return nil
	}
	s.background(func(ctx context.Context) {
		chore.Repeat(ctx, expireEvery, "cannot apply the ledger's retention", func(ctx context.Context) error {
			tasks, err := s.ledger.Expire(ctx, keep)
			if tasks > 0 {
				slog.InfoContext(ctx, "deleted ended tasks from the ledger", "tasks", tasks, "ledger_retention", keep)
			}
			return err
		})
	})
	return nil
}
