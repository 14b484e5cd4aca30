package api

import (
	"context"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// listApprovals gives a person the requests that are theirs to decide, and the
// administrator all.
func (s *Server) listApprovals(ctx context.Context, actor trail.Actor, _ struct{}) ([]Approval, error) {
	return view(ctx, s, func(tx *ledger.Tx) ([]Approval, error) {
		open, err := tx.DecidableApprovals()
		if err != nil {
			return nil, err
		}
		list := []Approval{}
		for _, approval := range open {
			if actor.By != trail.Administrator {
				if _, _, err := s.Identity.CheckDecider(tx, approval, actor.By); refusal.Final(err) {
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
		return list, nil
	})
}

func (s *Server) decide(ctx context.Context, actor trail.Actor, request DecideRequest) (Approval, error) {
	approval, err := view(ctx, s, func(tx *ledger.Tx) (Approval, error) { return describeApprovalByID(tx, request.ID) })
	if err != nil {
		return Approval{}, err
	}
	if request.Digest == "" {
		request.Digest = approval.Digest
	}
	verdict := ledger.Verdict{State: request.Decision, Approver: actor.By, Comment: request.Comment, Via: actor.Via}
	return approval, s.Identity.Decide(ctx, request.ID, request.Digest, verdict)
}
