// Package chore paces what is done again and again.
package chore

import (
	"context"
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
