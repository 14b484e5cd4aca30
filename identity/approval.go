package identity

import (
	"context"
	"slices"

	"github.com/behalf/behalf/identity/internal/oauth"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// These keep one task, and one tree of them, from flooding the approvers.
	maxOpenApprovals = 100
	maxTreeApprovals = 2000
	maxComment       = 4 << 10
)

// RequestApproval is OpenApproval for a rule that comes from no decision.
func (s *Server) RequestApproval(tx *ledger.Tx, task *ledger.Task, call *ledger.Call, rule config.Approval) error {
	return s.OpenApproval(tx, task, call, policy.Decision{Approval: &rule, Version: s.policy.Version()})
}

// OpenApproval enters a call in the ledger, opens the CIBA request that a decision asks
// for, and queues its pushes. A final refusal denies the call.
func (s *Server) OpenApproval(tx *ledger.Tx, task *ledger.Task, call *ledger.Call, decision policy.Decision) error {
	rule := *decision.Approval
	if err := checkRoomForApproval(tx, task); err != nil {
		return err
	}
	delegation, err := tx.Delegation(task.Delegation)
	if err != nil {
		return err
	}
	approval := &ledger.Approval{
		ID: ident.New("apr"), Task: task.ID, Call: call.ID, Group: rule.Group, Reason: decision.Why, State: ledger.Pending, Quorum: 1,
		Created: tx.Now, Expires: earlier(tx.Now.Add(rule.Expires), delegation.Expires),
	}
	// Question has found an approver only for the tool's own rule.
	if _, _, tool, _ := s.config.Tool(call.Tool); tool.Approval == nil || *tool.Approval != rule {
		if err := s.checkDecidable(tx, approval, task, call, ""); err != nil {
			return err
		}
	}
	call.Approval, call.State = approval.ID, ledger.Awaiting
	if err := tx.PutCall(call); err != nil {
		return err
	}
	event := call.Event(task, trail.ApprovalRequested, tx.Now)
	event.Expires, event.PolicyVersion, event.Reason = approval.Expires, decision.Version, decision.Why
	if event.Arguments, err = tx.Load(call.Arguments); err != nil {
		return err
	}
	tx.Record(event)
	if err := tx.AddApproval(task, approval); err != nil {
		return err
	}
	if err := s.queuePrompts(tx, task, approval, rule); err != nil {
		return err
	}
	return s.announce(tx, task, approval, ledger.Requested)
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

// Decide records a person's decision on the call with the given digest, and queues
// the signal that wakes its task. Repeating a decision changes nothing.
func (s *Server) Decide(ctx context.Context, id, digest string, verdict ledger.Verdict) error {
	switch {
	case verdict.State != ledger.Approved && verdict.State != ledger.Denied:
		return refusal.New(refusal.Invalid, `"decision" must be "approve" or "deny"`)
	case len(verdict.Comment) > maxComment:
		return refusal.New(refusal.TooLarge, "the comment is over the limit of %d KiB", maxComment>>10)
	}
	if oauth.IsRequest(id) {
		return s.oauth.DecideAsked(ctx, id, digest, verdict)
	}
	return s.ledger.UpdateApproval(ctx, id, func(tx *ledger.Tx, approval *ledger.Approval) error {
		if approval.State == ledger.Withdrawn {
			return refusal.New(refusal.Gone, "%s was withdrawn: its task has ended, or its authority was revoked", id)
		}
		task, call, err := s.CheckDecider(tx, approval, verdict.Approver)
		switch {
		case err != nil:
			return err
		case digest != call.Digest:
			return refusal.New(refusal.Conflict, "the digest is not that of the call which %s asks for", id)
		case approval.State == verdict.State:
			return nil
		case approval.State == ledger.Approved || approval.State == ledger.Denied:
			return refusal.New(refusal.Conflict, "%s has already decided otherwise", approval.Approver)
		case approval.State == ledger.Expired || !tx.Now.Before(approval.Expires):
			return refusal.New(refusal.Gone, "%s has expired", id)
		}
		if err := tx.Settle(task, approval, verdict); err != nil {
			return err
		}
		return tx.Send(ledger.WakeQueue, task.ID, approval.ID)
	})
}

// CheckDecider refuses a person who may not decide an approval, and otherwise
// returns its task and call.
func (s *Server) CheckDecider(tx *ledger.Tx, approval *ledger.Approval, name string) (*ledger.Task, *ledger.Call, error) {
	task, call, err := tx.Subject(approval)
	if err != nil {
		return nil, nil, err
	}
	if name == "" || name == trail.Administrator {
		return nil, nil, refusal.New(refusal.Forbidden, "only a person can decide: say who with --as NAME")
	}
	return task, call, s.checkDecidable(tx, approval, task, call, name)
}

// checkDecidable refuses if the named person cannot approve the call, or with no name if nobody can.
func (s *Server) checkDecidable(tx *ledger.Tx, approval *ledger.Approval, task *ledger.Task, call *ledger.Call, name string) error {
	// The request keeps the approvers that it was opened for, whatever the settings say now.
	_, _, tool, _ := s.config.Tool(call.Tool)
	tool.Approval = &config.Approval{Group: approval.Group, Self: approval.Group == ""}
	approver, err := s.approver(tx, task.Person, tool, name)
	if err != nil || slices.Contains(approver.Scopes, tool.Scope) {
		return err
	}
	delegation, err := tx.Delegation(task.Delegation)
	if err != nil {
		return err
	}
	scopes, err := s.scopesNow(tx, delegation)
	if err == nil && !slices.Contains(scopes, tool.Scope) {
		return refusal.New(refusal.Forbidden, "this call needs an approver who can lend the scope %q, which %s lacks", tool.Scope, approver.Name)
	}
	return err
}
