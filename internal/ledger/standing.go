package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/step"
)

// maxChildInline is small, since the result of every child also enters its parent's history.
const maxChildInline = 1 << 10

// Standing tells a workflow where its task stands, and so what to do next.
func (tx *Tx) Standing(t *Task) (standing step.Standing, err error) {
	standing = step.Standing{Launches: t.Launches, Setbacks: max(t.Setbacks, t.Crashes/unsavedWeight), Error: t.Error}
	if standing.Status, err = tx.Status(t); err != nil {
		return standing, err
	}
	if standing.Status.Final() {
		standing.Setbacks = 0
		standing.Result, err = tx.LoadInline(t.Result)
		if standing.Result == nil || t.Parent != "" && len(standing.Result) > maxChildInline {
			standing.Result, standing.ResultRef = nil, string(t.Result)
		}
		return standing, err
	}
	unsettled, err := tx.UnsettledCalls(t.ID)
	if err != nil {
		return standing, err
	}
	held, until, err := tx.heldUntil(t)
	if err != nil {
		return standing, err
	} else if held != nil {
		standing.Held, standing.HeldUntil = held.Agent+" is "+string(held.Kind), until
	}
	for _, call := range unsettled {
		named := step.Call{ID: call.ID, Tool: call.Tool}
		switch {
		case call.State == Awaiting:
			approval, err := tx.Approval(call.Approval)
			if err != nil {
				return standing, err
			}
			standing.Approvals = append(standing.Approvals, step.Approval{ID: approval.ID, Tool: call.Tool, Expires: approval.Expires})
		case call.State == Waiting:
			standing.Waits++
			if until := time.UnixMicro(call.Until).UTC(); call.Until > 0 && until.After(standing.Until) {
				standing.Until = until
			}
		case call.State == Unknown:
			standing.Unknown = append(standing.Unknown, named)
		case held == nil && (call.State == Dispatched || call.Approval != ""):
			// Any other ready call waits for a launch to ask for it again.
			standing.Due = append(standing.Due, named)
		}
	}
	if standing.Waits == 0 {
		return standing, nil
	}
	children, err := tx.LiveChildren(t.ID)
	standing.Children = len(children)
	for _, child := range children {
		if child.Run == "" {
			standing.Unstarted = append(standing.Unstarted, step.Child{ID: child.ID, Agent: child.Agent, Delegation: child.Delegation})
		}
	}
	return standing, err
}

// ExpireApprovals denies the task's approvals whose time has run out.
func (tx *Tx) ExpireApprovals(t *Task) error {
	late, err := approvals.where(tx, `state = ? AND task = ? AND expires <= ?`, Pending, t.ID, tx.Now)
	if err != nil {
		return err
	}
	for _, approval := range late {
		if err := tx.Settle(t, approval, Verdict{State: Expired}); err != nil {
			return err
		}
	}
	return nil
}
