package api

import (
	"context"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// ListApprovals gives a person the requests that are theirs to decide, and
// auditors and administrators all.
func (s *Server) ListApprovals(ctx context.Context, actor trail.Actor, _ struct{}) ([]Approval, error) {
	return view(ctx, s, func(tx *ledger.Tx) ([]Approval, error) {
		open, err := tx.DecidableApprovals()
		if err != nil {
			return nil, err
		}
		list := []Approval{}
		for _, approval := range open {
			if !actor.Audits() {
				if err := s.CheckDecides(tx, actor, approval); refusal.Final(err) {
					continue
				} else if err != nil {
					return nil, err
				}
			}
			described, err := DescribeApproval(tx, approval)
			if err != nil {
				return nil, err
			}
			list = append(list, described)
		}
		questions, err := s.Identity.OAuth().Questions(tx, actor.Lists())
		for _, q := range questions {
			list = append(list, DescribeConsent(q.Request, q.Words, q.Digest))
		}
		return list, err
	})
}

// CheckDecides adds the role, which a sign-in needs for other people's calls, to the tool's own rule.
func (s *Server) CheckDecides(tx *ledger.Tx, actor trail.Actor, approval *ledger.Approval) error {
	task, _, err := s.Identity.CheckDecider(tx, approval, actor.By)
	if err == nil && actor.By != task.Person && !actor.Powers.Approver && !actor.Powers.Owner {
		return roleLacking{refusal.New(refusal.Forbidden, "deciding other people's calls from here takes the role approver, which %s lacks", actor.By)}
	}
	return err
}

// roleLacking refuses someone whom the rule names.
type roleLacking struct{ error }

func (r roleLacking) Unwrap() error { return r.error }

func (s *Server) describeToDecide(tx *ledger.Tx, actor trail.Actor, id string) (Approval, error) {
	if request, err := tx.Request(id); err == nil {
		// Decide says why one that is closed, or not theirs, cannot be decided.
		if q, err := s.Identity.OAuth().Question(tx, id, actor.By); err == nil && q.Offer != nil {
			return DescribeConsent(request, q.Words, q.Digest), nil
		}
		return DescribeConsent(request, terms.Words{}, request.Offer), nil
	}
	approval, err := tx.Approval(id)
	if err != nil {
		return Approval{}, err
	}
	if approval.State != ledger.Withdrawn {
		if err := s.CheckDecides(tx, actor, approval); err != nil {
			return Approval{}, err
		}
	}
	return DescribeApproval(tx, approval)
}

// Decide approves or denies.
func (s *Server) Decide(ctx context.Context, actor trail.Actor, request DecideRequest) (Approval, error) {
	approval, err := view(ctx, s, func(tx *ledger.Tx) (Approval, error) { return s.describeToDecide(tx, actor, request.ID) })
	if err != nil {
		return Approval{}, err
	}
	if request.Digest == "" {
		request.Digest = approval.Digest
	}
	verdict := ledger.Verdict{State: request.Decision, Approver: actor.By, Comment: request.Comment, Via: actor.Via}
	if err := s.Identity.Decide(ctx, request.ID, request.Digest, verdict); err != nil || approval.Quorum == 0 {
		return approval, err
	}
	// The reply says what a quorum still needs.
	return view(ctx, s, func(tx *ledger.Tx) (Approval, error) {
		voted, err := tx.Approval(request.ID)
		if err != nil {
			return Approval{}, err
		}
		return DescribeApproval(tx, voted)
	})
}
