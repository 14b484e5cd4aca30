package identity

import (
	"time"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// These keep one task, and one tree of them, from flooding the approvers.
const (
	maxOpenApprovals = 100
	maxTreeApprovals = 2000
)

// RequestApproval is OpenApproval for a rule that comes from no decision.
func (s *Server) RequestApproval(tx *ledger.Tx, task *ledger.Task, call *ledger.Call, rule config.Approval) error {
	return s.OpenApproval(tx, task, call, policy.Decision{Approval: &rule, Version: s.policy.Version()})
}

// OpenApproval enters a call in the ledger, opens the CIBA request that a decision asks
// for, and queues its pushes. A final refusal denies the call.
func (s *Server) OpenApproval(tx *ledger.Tx, task *ledger.Task, call *ledger.Call, decision policy.Decision) error {
	approval, err := newApproval(tx, task, call, decision)
	if err != nil {
		return err
	}
	p, err := s.panelOf(tx, approval, task, call)
	if err != nil {
		return err
	}
	if err := p.checkQuorate(); err != nil {
		return err
	}
	// These take locks that other tasks wait for, so they come last.
	if err := checkRoomForApproval(tx, task); err != nil {
		return err
	}
	if err := s.checkPace(tx, task, call); err != nil {
		return err
	}
	call.Approval, call.State = approval.ID, ledger.Awaiting
	if err := tx.PutCall(call); err != nil {
		return err
	}
	event := approval.Event(task, call, trail.ApprovalRequested, tx.Now)
	event.Expires, event.PolicyVersion, event.Reason = approval.Expires, decision.Version, decision.Why
	if approval.Quorum > 1 || approval.Passkey || approval.EscalateTo != "" {
		event.Text = policy.Who(p.rule)
	}
	if event.Arguments, err = tx.Load(call.Arguments); err != nil {
		return err
	}
	tx.Record(event)
	if err := tx.AddApproval(task, approval); err != nil {
		return err
	}
	if err := s.queuePrompts(p, approval); err != nil {
		return err
	}
	return s.announce(tx, task, approval, ledger.Requested)
}

func newApproval(tx *ledger.Tx, task *ledger.Task, call *ledger.Call, decision policy.Decision) (*ledger.Approval, error) {
	rule := *decision.Approval
	if rule.Quorum > 1 || rule.Passkey {
		if err := tx.CheckAllKnowVotes(); err != nil {
			return nil, err
		}
	}
	delegation, err := tx.Delegation(task.Delegation)
	if err != nil {
		return nil, err
	}
	approval := &ledger.Approval{
		ID: ident.New("apr"), Task: task.ID, Call: call.ID, Reason: decision.Why, State: ledger.Pending,
		Group: rule.Group, Quorum: rule.Needed(), Passkey: rule.Passkey, Remind: rule.Remind,
		Created: tx.Now, Expires: oauth.Earlier(tx.Now.Add(rule.Expires), delegation.Expires),
	}
	if at := tx.Now.Add(rule.Escalate.After); rule.Escalate.Group != "" && at.Before(approval.Expires) {
		approval.EscalateTo, approval.EscalateAt = rule.Escalate.Group, at
	}
	return approval, nil
}

func checkRoomForApproval(tx *ledger.Tx, task *ledger.Task) error {
	own, err := tx.OpenApprovals(task.ID)
	if err != nil {
		return err
	}
	if len(own) >= maxOpenApprovals {
		return refusal.New(refusal.Forbidden, "the task is at its limit of %d open approvals", maxOpenApprovals)
	}
	if err := tx.LockTree(task); err != nil {
		return err
	}
	all, err := tx.CountTreeApprovals(task)
	if all >= maxTreeApprovals {
		return refusal.New(refusal.Forbidden, "the task's tree is at its limit of %d open approvals", maxTreeApprovals)
	}
	return err
}

// checkPace keeps an agent from wearing approvers down by asking again, in this task or in others.
func (s *Server) checkPace(tx *ledger.Tx, task *ledger.Task, call *ledger.Call) error {
	const tooMany = "too many requests for approval: "
	pace, err := tx.LockPace(task, call, time.Hour)
	switch limits := s.config.ApprovalLimits.OrDefaults(); {
	case err != nil:
		return err
	case pace.Repeats >= limits.Repeats:
		return refusal.New(refusal.Forbidden, tooMany+"this very call was denied or left to expire %d times in the last hour, which is the limit", pace.Repeats)
	case pace.Refused >= limits.Refused:
		return refusal.New(refusal.Forbidden, tooMany+"%d that %s made for %s were denied or left to expire in the last hour, and the limit is %d",
			pace.Refused, task.Agent, task.Person, limits.Refused)
	case pace.Unapproved >= limits.Unapproved:
		return refusal.New(refusal.Forbidden, tooMany+"%d that %s made for %s are open, or closed unapproved in the last hour, and the limit is %d",
			pace.Unapproved, task.Agent, task.Person, limits.Unapproved)
	}
	return nil
}
