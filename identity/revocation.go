package identity

import (
	"cmp"
	"math"
	"strings"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// A revocation ends a target and all under it, in one transaction that keeps out all other writers.
type revocation struct {
	tx     *ledger.Tx
	actor  trail.Actor
	target string
	// why, if set, stands in the tasks' error for who revoked what.
	why   string
	ended Ended
}

func newRevocation(tx *ledger.Tx, actor trail.Actor, target string) *revocation {
	return &revocation{tx: tx, actor: actor, target: target, ended: Ended{Delegations: []string{}, Tasks: []string{}, Tokens: []string{}, Approvals: []string{}}}
}

// onOwnAuthority is a revocation that follows from something else that the actor did.
func onOwnAuthority(tx *ledger.Tx, actor trail.Actor, target, why string) *revocation {
	actor.Powers.Admin = true
	r := newRevocation(tx, actor, target)
	r.why = why
	return r
}

// cause is what a task that it ends has as its error.
func (r *revocation) cause() string {
	if isEverything(r.target) {
		return "everything" + strings.Replace(strings.TrimPrefix(r.target, ledger.Everything), "/", " delegated by ", 1) + " was stopped by " + r.actor.Name()
	}
	return cmp.Or(r.why, r.target+" was revoked by "+r.actor.Name())
}

func (r *revocation) record(event trail.Event) {
	event.Actor, event.Target, event.Reason = r.actor, r.target, r.why
	r.tx.Record(event)
}

func (r *revocation) delegationsOf(by ledger.HeldBy, name string) ([]*ledger.Delegation, error) {
	if by == ledger.ByPerson {
		return r.tx.DelegationsBy(name)
	}
	return r.tx.DelegationsTo(name)
}

func (r *revocation) checkBan(by ledger.HeldBy, name string, unknown error) error {
	if err := r.actor.CheckAdministers("revoke an agent or a person"); err != nil {
		return err
	}
	if unknown != nil {
		// One who has left the settings may still have delegations. Anyone else is a typo.
		if delegations, err := r.delegationsOf(by, name); err != nil || len(delegations) == 0 {
			return cmp.Or(err, unknown)
		}
	}
	return nil
}

// ban ends all that a person or an agent has, and keeps them from getting more.
func (r *revocation) ban(by ledger.HeldBy, name string, unknown error) error {
	if err := r.checkBan(by, name, unknown); err != nil {
		return err
	}
	if err := r.subject(by, name); err != nil {
		return err
	}
	return r.tx.Ban(r.target)
}

func (r *revocation) subject(by ledger.HeldBy, name string) error {
	delegations, err := r.delegationsOf(by, name)
	if err != nil {
		return err
	}
	r.record(trail.New(trail.Revoked, r.tx.Now))
	if err := each(delegations, r.delegation); err != nil {
		return err
	}
	if by == ledger.ByPerson {
		why := cmp.Or(r.why, name+" was revoked")
		err = cmp.Or(r.tx.WithdrawRequests(name), r.tx.DropInvitations(name), r.tx.DropConnections(name, r.actor, why), r.tx.DropPasskeys(name, r.actor, why),
			r.tx.DropDevices(name, r.actor, why), r.tx.VoidVotesBy(name, why))
	} else {
		err = r.tx.WithdrawRequestsFor(name)
	}
	if err != nil {
		return err
	}
	return r.credentials(by, name)
}

func each[R any](rows []R, revoke func(R) error) error {
	for _, row := range rows {
		if err := revoke(row); err != nil {
			return err
		}
	}
	return nil
}

func (r *revocation) credentials(by ledger.HeldBy, name string) error {
	families, err := r.tx.LiveCredentials(by, name, ledger.Family, math.MaxInt32)
	return cmp.Or(err, each(families, r.credential), r.tx.EndCredentials(by, name))
}

// credential ends something that a client or a browser holds. The tokens that came from
// it need no change, since each use of one checks its sources.
func (r *revocation) credential(held *ledger.Credential) error {
	if err := r.actor.CheckOwns(held.Person); err != nil || held.Ended {
		return err
	}
	held.Ended = true
	if err := r.tx.PutCredential(held); err != nil {
		return err
	}
	event := held.Event(trail.Revoked, r.tx.Now)
	if r.record(event); event.TokenID != "" {
		r.ended.Tokens = append(r.ended.Tokens, event.TokenID)
	}
	switch {
	case held.Delegation == "":
		return nil
	case held.Kind == ledger.Family:
		return byID(held.Delegation, r.tx.Delegation, r.delegation)
	default:
		tasks, err := r.tx.LiveTasksOfToken(held)
		return cmp.Or(err, each(tasks, r.task), r.attachedToken(held.ID))
	}
}

// attachedToken ends what an attached client asked for with an access token, if anything.
func (r *revocation) attachedToken(id string) error {
	token, err := r.tx.Token(id)
	if ledger.IsNotFound(err) {
		return nil
	} else if err != nil {
		return err
	}
	return byID(token.Task, r.tx.Task, func(task *ledger.Task) error { return r.callsOf(task, token) })
}

func (r *revocation) delegation(delegation *ledger.Delegation) error {
	if err := r.actor.CheckOwns(delegation.Person); err != nil || delegation.Revoked {
		return err
	}
	tasks, err := r.tx.LiveTasks(delegation.ID)
	if err != nil {
		return err
	}
	if usable := delegation.Used < delegation.Tasks && r.tx.Now.Before(delegation.Expires); usable || len(tasks) > 0 || delegation.ID == r.target {
		r.ended.Delegations = append(r.ended.Delegations, delegation.ID)
		r.record(delegation.Event(trail.Revoked, r.tx.Now))
	}
	if err := each(tasks, r.task); err != nil {
		return err
	}
	delegation.Revoked = true
	return r.tx.PutDelegation(delegation)
}

func (r *revocation) task(task *ledger.Task) error {
	if err := r.actor.CheckOwns(task.Person); err != nil || task.Outcome != "" {
		return err
	}
	open, err := r.tx.OpenApprovals(task.ID)
	if err != nil {
		return err
	}
	for _, approval := range open {
		r.ended.Approvals = append(r.ended.Approvals, approval.ID)
	}
	if task.TokenID != "" {
		r.ended.Tokens = append(r.ended.Tokens, task.TokenID)
	}
	r.ended.Tasks = append(r.ended.Tasks, task.ID)
	r.record(task.Event(trail.Revoked, r.tx.Now))
	if err := r.children(task, ""); err != nil {
		return err
	}
	return r.tx.EndAndWake(task, step.Revoked, r.cause())
}

// children revokes those of one call of the task's, or with no call all.
func (r *revocation) children(task *ledger.Task, call string) error {
	children, err := r.tx.LiveChildren(task.ID)
	for _, child := range children {
		if call == "" || call == child.ParentCall {
			if err := r.task(child); err != nil {
				return err
			}
		}
	}
	return err
}

// token ends one launch and what it asked for. The delegation still stands, so
// the task goes on with a new launch.
func (r *revocation) token(token *ledger.Token) error {
	task, err := r.tx.Task(token.Task)
	if err != nil {
		return err
	}
	if err := r.actor.CheckOwns(task.Person); err != nil || task.Outcome != "" {
		return err
	}
	event := task.Event(trail.Revoked, r.tx.Now)
	event.TokenID = token.ID
	r.record(event)
	r.ended.Tokens = append(r.ended.Tokens, token.ID)

	if err := r.callsOf(task, token); err != nil {
		return err
	}
	if task.TokenID == token.ID {
		if err := r.tx.CloseLaunch(task, wire.Departure{Reason: string(refusal.Revoked), Blameless: true}); err != nil {
			return err
		}
	}
	return r.tx.Send(ledger.WakeQueue, task.ID, "")
}

// callsOf marks a token as revoked, and denies the calls that it asked for.
func (r *revocation) callsOf(task *ledger.Task, token *ledger.Token) error {
	token.Revoked = true
	if err := r.tx.PutToken(token); err != nil {
		return err
	}
	calls, err := r.tx.UnsettledCalls(task.ID)
	if err != nil {
		return err
	}
	for _, call := range calls {
		if call.TokenID == token.ID {
			if err := r.call(task, call); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *revocation) call(task *ledger.Task, call *ledger.Call) error {
	switch call.State {
	case ledger.Awaiting:
		r.ended.Approvals = append(r.ended.Approvals, call.Approval)
		return byID(call.Approval, r.tx.Approval, func(approval *ledger.Approval) error {
			return r.tx.Settle(task, approval, ledger.Verdict{State: ledger.Withdrawn})
		})
	case ledger.Ready, ledger.Waiting:
		if err := r.children(task, call.ID); err != nil {
			return err
		}
		return r.tx.Deny(task, call, "denied: the token that asked for it was revoked")
	default:
		// It was admitted, and may finish.
		return nil
	}
}
