// Package compute runs launches in sandboxes.
package compute

import (
	"context"
	"encoding/json"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
)

// A Backend runs one kind of sandbox.
type Backend interface {
	// Run returns once the sandbox is gone. When ctx ends, it is killed at once.
	Run(ctx context.Context, spec Spec) Exit
}

// Spec describes one launch.
type Spec struct {
	Agent config.Agent
	// Launch and Code are what the runner collects its token with.
	Launch string
	Code   string
	// Drain is closed to ask the agent to suspend, because the server is stopping.
	Drain <-chan struct{}
}

// Exit is how a launch went.
type Exit struct {
	ledger.Departure
	// Result is the agent's standard output, if that is the task's result.
	Result json.RawMessage
}

// Reasons for the end of a launch that the runner does not know of.
const (
	Crashed     = "crashed"
	TimeLimit   = "time_limit"
	Interrupted = "interrupted"
)

// Interruption is the end of a launch that behalf itself cut short.
func Interruption(detail string) ledger.Departure {
	return ledger.Departure{Reason: Interrupted, Detail: detail, Blameless: true}
}
