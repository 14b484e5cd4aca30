package api

import (
	"context"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// A Prospect is what revoking a target would end, as things stand.
type Prospect struct {
	Reach                          ledger.Reach
	Delegations, Tokens, Approvals int
	// Tasks are the newest first.
	Tasks []*ledger.Task
	// Delegation is set if the target is one.
	Delegation *ledger.Delegation
	// Banned says that the target is an agent, a person or everything, and is stopped already.
	Banned bool
}

// Foresee says what Revoke would end, to an actor who may do it. It keeps no writer waiting.
func (s *Server) Foresee(ctx context.Context, actor trail.Actor, target string) (Prospect, error) {
	return view(ctx, s, func(tx *ledger.Tx) (p Prospect, err error) {
		if p.Reach, err = s.Identity.ReachOf(tx, actor, target); err != nil {
			return p, err
		}
		if p.Tasks, err = tx.LiveTasksIn(p.Reach); err != nil {
			return p, err
		}
		for _, task := range p.Tasks {
			if task.TokenID != "" {
				p.Tokens++
			}
		}
		if p.Approvals, err = tx.CountApprovalsIn(p.Reach); err != nil || p.Reach.Task != "" {
			return p, err
		}
		if p.Reach.Delegation != "" {
			if p.Delegation, err = tx.Delegation(target); err == nil && !p.Delegation.Revoked {
				p.Delegations = 1
			}
			return p, err
		}
		delegations, err := tx.DelegationsIn(p.Reach)
		if err != nil {
			return p, err
		}
		consents, err := tx.ConsentsIn(p.Reach)
		if err != nil {
			return p, err
		}
		p.Delegations, p.Tokens = len(delegations), p.Tokens+len(consents)
		p.Banned, err = tx.Banned(target)
		return p, err
	})
}

// Stop revokes whatever Foresee takes, and says as little of what the actor cannot see.
func (s *Server) Stop(ctx context.Context, actor trail.Actor, target string) (identity.Ended, error) {
	if _, err := view(ctx, s, func(tx *ledger.Tx) (ledger.Reach, error) { return s.Identity.ReachOf(tx, actor, target) }); err != nil {
		return identity.Ended{}, err
	}
	return s.Identity.Revoke(ctx, actor, target)
}

// Stopped reports whether everything is stopped, which anyone may know.
func (s *Server) Stopped(ctx context.Context) (bool, error) {
	return view(ctx, s, (*ledger.Tx).Stopped)
}

// StoppedSubjects returns the agents and people that are revoked, as targets, to an actor who can reinstate them.
func (s *Server) StoppedSubjects(ctx context.Context, actor trail.Actor) ([]string, error) {
	if !actor.Administers() {
		return nil, nil
	}
	return view(ctx, s, (*ledger.Tx).BannedSubjects)
}
