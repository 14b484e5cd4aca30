package identity

import (
	"cmp"
	"strings"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// ReachOf returns what revoking a target would reach, to an actor who may revoke it. It
// takes any target but a token.
func (s *Server) ReachOf(tx *ledger.Tx, actor trail.Actor, target string) (ledger.Reach, error) {
	if isEverything(target) {
		person, err := s.whoseEverything(tx, actor, target)
		return ledger.Reach{Person: person}, err
	}
	r := newRevocation(tx, actor, target)
	if person, ok := strings.CutPrefix(target, "person:"); ok {
		return ledger.Reach{Person: person}, r.checkBan(ledger.ByPerson, person, s.checkKnown(tx, person))
	}
	if agent, ok := strings.CutPrefix(target, "agent:"); ok {
		return ledger.Reach{Agent: agent}, r.checkBan(ledger.ByAgent, agent, s.checkAgent(agent))
	}
	var (
		reach       ledger.Reach
		noun, owner string
		err         error
	)
	if strings.HasPrefix(target, "dlg_") {
		noun, reach.Delegation = "delegation", target
		err = byID(target, tx.Delegation, func(d *ledger.Delegation) error { owner = d.Person; return nil })
	} else {
		noun, reach.Task = "task", target
		err = byID(target, tx.Task, func(t *ledger.Task) error { owner = t.Person; return nil })
	}
	if ledger.IsNotFound(err) || err == nil && actor.CheckReads(owner) != nil {
		return reach, refusal.New(refusal.NotFound, "there is no %s %.140q that you can see", noun, target)
	}
	return reach, cmp.Or(err, actor.CheckOwns(owner))
}
