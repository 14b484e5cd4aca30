package api

import (
	"context"

	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// Approvals to write to the lake.
const (
	ApproveWrite  Method[lake.WriteRequest, *ledger.WriteApproval] = "/lake/approve"
	ListWrites    Method[struct{}, []*ledger.WriteApproval]        = "/lake/approvals"
	WithdrawWrite Method[Target, Target]                           = "/lake/withdraw"
)

func (s *Server) addLake(all routes) {
	addToLake(s, all, ApproveWrite, (*lake.Lake).ApproveWrite)
	addToLake(s, all, ListWrites, func(l *lake.Lake, ctx context.Context, actor trail.Actor, _ struct{}) ([]*ledger.WriteApproval, error) {
		approvals, err := l.WriteApprovals(ctx, actor)
		return listed(approvals), err
	})
	addToLake(s, all, WithdrawWrite, func(l *lake.Lake, ctx context.Context, actor trail.Actor, target Target) (Target, error) {
		return target, l.WithdrawWrite(ctx, actor, target.ID)
	})
}

func addToLake[Request, Reply any](s *Server, all routes, method Method[Request, Reply], serve func(*lake.Lake, context.Context, trail.Actor, Request) (Reply, error)) {
	add(all, method, func(ctx context.Context, actor trail.Actor, request Request) (reply Reply, _ error) {
		if s.Lake == nil {
			return reply, refusal.New(refusal.NotFound, "the settings have no lake")
		}
		return serve(s.Lake, ctx, actor, request)
	})
}
