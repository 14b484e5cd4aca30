// Package tuned holds the settings of behalf's Temporal worker, which the benchmarks' baselines share.
package tuned

import (
	"time"

	"go.temporal.io/sdk/worker"
)

// cachedWorkflows is far under the SDK's 10,000, so that tasks which wait do not keep their
// memory. One that has dropped out replays its history at its next step.
const cachedWorkflows = 512

// LimitCache must come before the process's first worker, whose cache all others share.
// The embedded Temporal has workers of its own.
func LimitCache() { worker.SetStickyWorkflowCacheSize(cachedWorkflows) }

// Worker returns the settings.
func Worker() worker.Options {
	return worker.Options{
		// A launch holds its slot while it waits for its own calls, so slots must never run out.
		MaxConcurrentActivityExecutionSize: 1 << 20,
		// A cluster spreads a task queue over four partitions, and each needs a poller.
		MaxConcurrentActivityTaskPollers: 4,
		MaxConcurrentWorkflowTaskPollers: 8,
		// After a restart, a workflow's first task waits this long for the dead worker.
		StickyScheduleToStartTimeout: 2 * time.Second,
		MaxHeartbeatThrottleInterval: 2 * time.Second,
		// A busy machine can starve a workflow for longer than the default second.
		DeadlockDetectionTimeout:    5 * time.Second,
		DisableRegistrationAliasing: true,
	}
}
