package certify

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/trail"
)

// A Decision certifies an agent with all the scopes that were shown, unless it says otherwise.
type Decision struct {
	Agent string `json:"agent"`
	// Digest is that of the [Report] which was shown. A denial needs none.
	Digest string `json:"digest"`
	// Proposal drops the scopes that were found unused, and Drop those that it names.
	Proposal bool     `json:"proposal,omitempty"`
	Drop     []string `json:"drop,omitempty"`
	// Restore gives back scopes that were dropped before.
	Restore []string `json:"restore,omitempty"`
	Deny    bool     `json:"deny,omitempty"`
	Comment string   `json:"comment,omitempty"`
}

// Decide closes an agent's certification. If none is open, it makes one, as when a scope is wanted back.
func (d Desk) Decide(ctx context.Context, actor trail.Actor, decision Decision) (Report, error) {
	if err := cmp.Or(d.Config.CheckAgent(decision.Agent), ledger.CommentLimit.Check(len(decision.Comment))); err != nil {
		return Report{}, err
	}
	err := d.update(ctx, decision.Agent, func(f *file) error {
		if err := cmp.Or(f.checkDecides(actor), f.checkDecision(decision)); err != nil {
			return err
		}
		if decision.Proposal {
			decision.Drop = slices.Concat(decision.Drop, f.unused())
		}
		f.join()
		f.noteShown()
		return f.settle(actor, decision)
	})
	if err != nil {
		return Report{}, err
	}
	return d.report(ctx, actor, decision.Agent)
}

func (f *file) checkDecides(actor trail.Actor) error {
	var hint string
	if actor.By == trail.Administrator {
		hint = "; say who with --as NAME"
	}
	switch group := f.Config.Certification.Fallback; {
	case f.dormant() != "":
		return refusal.New(refusal.Conflict, "%s %s, so there is nothing to certify", f.agent, f.dormant())
	case !f.Config.Certification.On() && !f.suspended && f.pending == nil && len(f.trimmed) == 0:
		return refusal.New(refusal.Conflict, "certification is off; add `certification: {fallback: GROUP}` to the settings")
	case slices.Contains(f.deciders, actor.By):
		return nil
	case f.owner != "":
		return refusal.New(refusal.Forbidden, "only its owner, %s, can certify %s%s", f.owner, f.agent, hint)
	case group == "":
		return refusal.New(refusal.Forbidden, "nobody can certify %s: %s, and the settings have no certification.fallback", f.agent, f.whyOwnerless())
	default:
		return refusal.New(refusal.Forbidden, "only someone in the group %s can certify %s, since %s%s", group, f.agent, f.whyOwnerless(), hint)
	}
}

func (f *file) checkDecision(decision Decision) error {
	switch {
	case f.answer != nil:
		return refusal.New(refusal.Conflict, "%s has just answered; look again", f.answer.Person)
	case decision.Deny && (decision.Proposal || len(decision.Drop)+len(decision.Restore) > 0):
		return refusal.New(refusal.Invalid, "a denial neither drops nor restores a scope")
	case !decision.Deny && decision.Digest != f.digest():
		return refusal.New(refusal.Conflict, "the digest is not that of %s as it now stands; read it again with `behalf agent certify %[1]s`", f.agent)
	}
	if unknown := without(decision.Drop, f.inForce()); len(unknown) > 0 {
		return refusal.New(refusal.Invalid, "%s has no scope %.140q to drop; %s", f.agent, unknown[0], spelling.Hint(unknown[0], f.inForce()))
	}
	if unknown := without(decision.Restore, f.trimmed); len(unknown) > 0 {
		return refusal.New(refusal.Invalid, "%.140q was not dropped from %s, so it cannot be restored; a new scope goes into the manifest", unknown[0], f.agent)
	}
	return nil
}

// settle closes the open certification, with all that follows from the decision.
func (f *file) settle(actor trail.Actor, decision Decision) error {
	c := f.pending
	c.DecidedBy, c.Comment, c.AnswersUntil = actor.By, decision.Comment, f.anomaliesAnsweredUntil()
	if decision.Deny {
		return cmp.Or(f.close(actor, ledger.Denied, actor.By+" refuses to certify "+f.agent), f.hold(actor, actor.By+" refused to certify it"))
	}
	if slices.ContainsFunc(c.Causes.V, ofKind(anomalyCause)) {
		c.AnswersUntil = f.tx.Now
	}
	dropped, restored := without(decision.Drop, nil), without(decision.Restore, nil)
	c.Kept = without(slices.Concat(c.Scopes, restored), dropped)
	text := fmt.Sprintf("%s certifies %s with %s", actor.By, f.agent, cmp.Or(strings.Join(c.Kept, ", "), "no scopes"))
	if len(dropped) > 0 {
		text += ", and drops " + strings.Join(dropped, ", ")
	}
	if len(restored) > 0 {
		text += ", and gives back " + strings.Join(restored, ", ")
	}
	if err := cmp.Or(f.close(actor, ledger.Approved, text), f.trim(dropped, restored)); err != nil {
		return err
	}
	_, err := f.Identity.Lift(f.tx, actor, f.agent, ledger.Uncertified)
	return err
}

func (f *file) trim(dropped, restored []string) error {
	if len(dropped)+len(restored) == 0 {
		return nil
	}
	state, err := f.tx.AgentState(f.agent)
	if err := cmp.Or(err, f.tx.CheckAllKnowReleases()); err != nil {
		return err
	}
	// A scope that comes back gets a whole window in which to be used.
	for _, scope := range restored {
		if err := f.tx.DeleteScopeUse(ledger.Way{Agent: f.agent, Scope: scope}); err != nil {
			return err
		}
	}
	state.Trimmed = without(slices.Concat(state.Trimmed, dropped), restored)
	return f.tx.PutAgentState(state)
}

func (f *file) withdraw(why string) error {
	return f.close(trail.Actor{}, ledger.Withdrawn, "The certification is withdrawn: "+why)
}

func (f *file) close(actor trail.Actor, state ledger.ApprovalState, text string) error {
	c := f.pending
	c.State, c.Closed = state, f.tx.Now
	event := c.Event(trail.CertificationDecided, f.tx.Now)
	event.Actor, event.Approver, event.Decision, event.Comment = actor, c.DecidedBy, string(state), c.Comment
	event.Scopes, event.Digest, event.Text = c.Kept, c.Asked, text
	event.Release, event.AgentVersion = f.manifest.Release, f.manifest.Version
	f.tx.Record(event)
	for _, request := range c.Requests.V {
		if err := f.tx.WithdrawRequest(request); err != nil {
			return err
		}
	}
	return f.tx.PutCertification(c)
}
