package identity

import (
	"context"
	"strings"

	"github.com/behalf/behalf/identity/internal/directory"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// Ended lists, by id, what a revocation ended.
type Ended struct {
	Delegations []string `json:"delegations"`
	Tasks       []string `json:"tasks"`
	Tokens      []string `json:"tokens"`
	Approvals   []string `json:"approvals"`
	// Caution says, in sentences, where the revocation falls short.
	Caution string `json:"caution,omitempty"`
}

// Revoke ends a delegation, task, token, "agent:NAME" or "person:NAME", and all
// under it, in one transaction. It does not wait for the trail, so it works while
// that is down. People can revoke what they delegated, the administrator anything.
//
// "agent:*" stops everything, and "agent:*/NAME" all that agents do for one person.
func (s *Server) Revoke(ctx context.Context, actor trail.Actor, target string) (Ended, error) {
	var ended Ended
	err := s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		r := newRevocation(tx, actor, target)
		defer func() { ended = r.ended }()
		if isEverything(target) {
			person, err := s.whoseEverything(tx, actor, target)
			if err != nil {
				return err
			}
			if person != "" {
				r.target = ledger.EverythingOf(person)
			}
			return s.everything(r, person)
		}
		if person, ok := strings.CutPrefix(target, "person:"); ok {
			return r.ban(ledger.ByPerson, person, s.checkKnown(tx, person))
		}
		if agent, ok := strings.CutPrefix(target, "agent:"); ok {
			return r.ban(ledger.ByAgent, agent, s.checkAgent(agent))
		}
		switch {
		case strings.HasPrefix(target, "dlg_"):
			return byID(target, tx.Delegation, r.delegation)
		case strings.HasPrefix(target, "tok_"):
			if held, err := tx.Credential(target); !ledger.IsNotFound(err) {
				if err != nil {
					return err
				}
				return r.credential(held)
			}
			return byID(target, tx.Token, r.token)
		default:
			return byID(target, tx.Task, r.task)
		}
	})
	return ended, err
}

// Reinstate lets a revoked agent or person take part in new delegations, or with "agent:*"
// lifts the stop on everything. What the revocation ended stays ended.
func (s *Server) Reinstate(ctx context.Context, actor trail.Actor, target string) error {
	if err := actor.CheckAdministers("reinstate"); err != nil {
		return err
	}
	return s.ledger.Update(ctx, func(tx *ledger.Tx) error {
		banned, err := tx.Banned(target)
		if err != nil {
			return err
		}
		if agent, ok := strings.CutPrefix(target, "agent:"); ok {
			if done, err := s.resume(tx, actor, agent, banned); done || err != nil {
				return err
			}
		}
		if !banned && target == ledger.Everything {
			return refusal.New(refusal.NotFound, "there is no stop on everything to lift")
		}
		if !banned || strings.HasPrefix(target, directory.Deactivated) {
			return refusal.New(refusal.NotFound, "%.140q is not a revoked agent:NAME or person:NAME, or a paused agent", target)
		}
		event := trail.New(trail.Reinstated, tx.Now)
		event.Actor, event.Target = actor, target
		tx.Record(event)
		return tx.Unban(target)
	})
}

// resume lifts an agent's pause, and reports whether that was all to do. It refuses a hold that is not its to lift.
func (s *Server) resume(tx *ledger.Tx, actor trail.Actor, agent string, banned bool) (done bool, err error) {
	if err := tx.CheckNotDecommissioned(agent); err != nil {
		return false, err
	}
	if lifted, err := s.Lift(tx, actor, agent, ledger.Paused); lifted || banned || err != nil {
		return !banned, err
	}
	if held, err := tx.HoldOf(agent, ledger.Uncertified); held == nil {
		return false, err
	}
	return false, refusal.New(refusal.Forbidden, "%s is uncertified, which only its owner can end, with `behalf agent certify %[1]s`", agent)
}

func byID[R any](id string, load func(string) (R, error), revoke func(R) error) error {
	row, err := load(id)
	if err != nil {
		return err
	}
	return revoke(row)
}
