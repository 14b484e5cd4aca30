package workflows

import (
	"fmt"

	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"github.com/behalf/behalf/internal/step"
)

// maxDetails keeps the current details inside Temporal's limit of 20,000 bytes.
const maxDetails = 15_000

var (
	agentKey      = temporal.NewSearchAttributeKeyKeyword(step.AgentAttribute)
	delegationKey = temporal.NewSearchAttributeKeyKeyword(step.DelegationAttribute)
	statusKey     = temporal.NewSearchAttributeKeyKeyword(step.StatusAttribute)
)

// status is the answer to the status query.
type status struct {
	ID        string          `json:"id"`
	Status    step.Status     `json:"status"`
	Launches  int             `json:"launches"`
	Approvals []step.Approval `json:"approvals,omitempty"`
	Error     string          `json:"error,omitempty"`
}

// listen opens the workflow to signals, the query and the gateway's updates.
func (t *task) listen(ctx workflow.Context) error {
	for _, name := range []string{step.ApprovalSignal, step.WakeSignal} {
		t.signals = append(t.signals, workflow.GetSignalChannel(ctx, name))
	}
	id := workflow.GetInfo(ctx).WorkflowExecution.ID
	err := workflow.SetQueryHandler(ctx, step.StatusQuery, func() (status, error) {
		return status{id, t.standing.Status, t.standing.Launches, t.standing.Approvals, t.standing.Error}, nil
	})
	if err != nil {
		return err
	}
	return workflow.SetUpdateHandlerWithOptions(ctx, step.CallUpdate, t.handleCall, workflow.UpdateHandlerOptions{Validator: t.acceptCall})
}

// show tells the Temporal UI what the task is doing.
func (t *task) show(now step.Status, details string) error {
	workflow.SetCurrentDetails(t.steady, fmt.Sprintf("`%s` acts for `%s`. %.*s", t.agent, t.person, maxDetails, details))
	if t.standing.Status = now; now == t.shown {
		return nil
	}
	t.shown = now
	return workflow.UpsertTypedSearchAttributes(t.steady, statusKey.ValueSet(string(now)))
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
