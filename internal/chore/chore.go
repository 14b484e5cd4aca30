// Package chore paces what is done again and again.
package chore

import (
	"context"
	"log/slog"
	"time"
)

// Pause waits, and reports whether ctx has outlasted the wait.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// Repeat does a chore at once and then at a pace, until ctx ends. It logs a failure that
// lasts only once a minute.
func Repeat(ctx context.Context, every time.Duration, failure string, do func(context.Context) error) {
	var warned time.Time
	for ticks := time.Tick(every); ; {
		if err := do(ctx); err != nil && ctx.Err() == nil && time.Since(warned) > time.Minute {
			slog.WarnContext(ctx, failure, "error", err)
			warned = time.Now()
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}
