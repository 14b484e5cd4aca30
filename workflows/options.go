package workflows

import (
	"time"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/internal/step"
)

// noticeWithin is how soon Temporal gives up on an activity whose worker has died.
const noticeWithin = 8 * time.Second

// untilItWorks has no cap on attempts: a task waits out an outage of any length,
// and the activities mark what is final as not to be retried.
var untilItWorks = &temporal.RetryPolicy{InitialInterval: 200 * time.Millisecond, MaximumInterval: 3 * time.Second}

// brief is for an activity that only consults the ledger.
func brief(ctx workflow.Context, summary string) workflow.Context {
	return workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		Summary: summary, StartToCloseTimeout: noticeWithin, RetryPolicy: untilItWorks,
	})
}

// glance is for a local activity, which holds up its workflow, and so gets one short attempt.
func glance(ctx workflow.Context, summary string) workflow.Context {
	return workflow.WithLocalActivityOptions(ctx, workflow.LocalActivityOptions{
		Summary: summary, ScheduleToCloseTimeout: time.Second, RetryPolicy: &temporal.RetryPolicy{MaximumAttempts: 1},
	})
}

// watched is for a tool call. Retrying it is safe, because the ledger knows
// whether the tool may have had it.
func watched(ctx workflow.Context, summary string) workflow.Context {
	return workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		Summary: summary, StartToCloseTimeout: 3 * time.Hour, HeartbeatTimeout: noticeWithin, RetryPolicy: untilItWorks,
	})
}

// sandboxed is for a launch, which is never retried: the next has a new epoch.
// The manifest's limit ends it, so the timeout here is only above the highest limit.
func sandboxed(ctx workflow.Context, summary string, grant *step.Grant) workflow.Context {
	return workflow.WithActivityOptions(ctx, workflow.ActivityOptions{
		Summary: summary, StartToCloseTimeout: 31 * 24 * time.Hour,
		HeartbeatTimeout: max(noticeWithin, time.Duration(grant.Heartbeat)*time.Second),
		RetryPolicy:      &temporal.RetryPolicy{MaximumAttempts: 1},
	})
}
