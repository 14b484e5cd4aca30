package identity

import (
	"fmt"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch/baseline"
	"github.com/behalf/behalf/internal/wire"
)

// Hold stops an agent and all under it at once, and ends nothing: its tasks wait for [Server.Lift].
// The transaction must be one from Update.
func (s *Server) Hold(tx *ledger.Tx, actor trail.Actor, agent string, kind ledger.HoldKind, why string) error {
	if err := tx.CheckAllKnowReleases(); err != nil {
		return err
	}
	event := trail.New(trail.AgentHeld, tx.Now)
	event.Actor, event.Act, event.Target, event.Status, event.Reason = actor, []string{agent}, "agent:"+agent, string(kind), why
	event.Text = fmt.Sprintf("%s is %s: %s", agent, kind, why)
	tx.Record(event)
	if err := tx.PutHold(agent, kind, why); err != nil {
		return err
	}
	return wakeTasks(tx, agent, func(task *ledger.Task) error {
		return tx.CloseLaunch(task, wire.Departure{Reason: string(refusal.Revoked), Detail: agent + " is " + string(kind), Blameless: true})
	})
}

// Lift ends a hold, and reports whether there was one. What an agent did before a pause was lifted stops it no more.
func (s *Server) Lift(tx *ledger.Tx, actor trail.Actor, agent string, kind ledger.HoldKind) (bool, error) {
	// Every reinstatement comes this way, also that of an agent that was revoked.
	if kind == ledger.Paused {
		if err := tx.ChangeBaseline(agent, func(b *baseline.Baseline) { b.Reinstated = tx.Now }); err != nil {
			return false, err
		}
	}
	if held, err := tx.DeleteHold(agent, kind); !held || err != nil {
		return false, err
	}
	event := trail.New(trail.Reinstated, tx.Now)
	event.Actor, event.Target, event.Status = actor, "agent:"+agent, string(kind)
	tx.Record(event)
	return true, wakeTasks(tx, agent, func(*ledger.Task) error { return nil })
}

func wakeTasks(tx *ledger.Tx, agent string, first func(*ledger.Task) error) error {
	tasks, err := tx.LiveTasksThrough(agent)
	if err != nil {
		return err
	}
	return each(tasks, func(task *ledger.Task) error {
		if err := first(task); err != nil {
			return err
		}
		return tx.Send(ledger.WakeQueue, task.ID, "")
	})
}

// Banish is the revocation of "agent:NAME" on behalf's own authority, in a transaction from Update.
func (s *Server) Banish(tx *ledger.Tx, actor trail.Actor, agent, why string) (Ended, error) {
	r := onOwnAuthority(tx, actor, "agent:"+agent, why)
	err := r.ban(ledger.ByAgent, agent, nil)
	return r.ended, err
}

// RevokeTask is Banish for one task and all under it.
func (s *Server) RevokeTask(tx *ledger.Tx, actor trail.Actor, task, why string) error {
	return byID(task, tx.Task, onOwnAuthority(tx, actor, task, why).task)
}
