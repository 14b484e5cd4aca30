package workflows

import (
	"time"

	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/internal/step"
)

// longestNap bounds how late a release notices what nobody signals, such as an owner who has left.
const longestNap = time.Hour

var releaseSteps = map[string]struct{ waiting, doing string }{
	step.AskOwner:         {"", "Ask the owner to attest this version"},
	step.CheckAttestation: {"Wait for the owner", "See what the owner has answered"},
	step.JudgeCanary:      {"Let the canary's tasks run", "Compare the canary with the version in force"},
}

// AgentRelease takes one version of an agent past its owner and through its canary. As with a
// task, the ledger decides, and a signal only makes it look again.
func AgentRelease(ctx workflow.Context) (step.Stage, error) {
	wake := workflow.GetSignalChannel(ctx, step.WakeSignal)
	for next := step.AskOwner; ; {
		drain(wake)
		if workflow.GetInfo(ctx).GetContinueAsNewSuggested() {
			return step.Stage{}, workflow.NewContinueAsNewError(ctx, step.ReleaseWorkflow)
		}
		var stage step.Stage
		if err := workflow.ExecuteActivity(watched(ctx, releaseSteps[next].doing), next).Get(ctx, &stage); err != nil {
			return stage, err
		}
		if workflow.SetCurrentDetails(ctx, stage.Says); stage.Next == "" {
			drain(wake)
			return stage, nil
		}
		next = stage.Next
		nap := min(max(stage.Until.Sub(workflow.Now(ctx)), shortestWait), longestNap)
		options := workflow.AwaitOptions{Timeout: nap, TimerOptions: workflow.TimerOptions{Summary: releaseSteps[next].waiting}}
		if _, err := workflow.AwaitWithOptions(ctx, options, func() bool { return wake.Len() > 0 }); err != nil {
			return stage, err
		}
	}
}
