package push

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
)

// channelPrefix makes a channel's name a recipient's id.
const channelPrefix = "channel:"

// A request is an open approval, or a client's open request for consent.
type request struct {
	id string
	// person delegated, or is asked for consent.
	person  string
	expires time.Time

	// The rest is empty in a request for consent.
	approval    *ledger.Approval
	agent, tool string
	// groups are those that it is put to now.
	groups []string
}

// open returns nil for a request that has closed.
func (p *Pusher) open(tx *ledger.Tx, id string) (*request, error) {
	approval, err := tx.Approval(id)
	if ledger.IsNotFound(err) {
		return p.openConsent(tx, id)
	} else if err != nil || !approval.OpenAt(tx.Now) {
		return nil, err
	}
	task, call, err := tx.Subject(approval)
	if err != nil {
		return nil, err
	}
	r := &request{id: id, person: task.Person, expires: approval.Expires, approval: approval, agent: task.Agent, tool: call.Tool}
	r.groups = policy.Groups(approval.Group)
	if approval.EscalatedAt(tx.Now) {
		r.groups = append(r.groups, policy.Groups(approval.EscalateTo)...)
	}
	return r, nil
}

func (p *Pusher) openConsent(tx *ledger.Tx, id string) (*request, error) {
	q, err := p.parts.Identity.OAuth().Question(tx, id, "")
	if err != nil || q.Offer == nil {
		return nil, unlessFinal(err)
	}
	return &request{id: id, person: q.Person, expires: q.Expires}, nil
}

func unlessFinal(err error) error {
	if refusal.Final(err) {
		return nil
	}
	return err
}

// spread delivers an errand of ledger.AnnounceQueue.
func (p *Pusher) spread(ctx context.Context, errand ledger.Errand) error {
	var to []string
	err := p.parts.Ledger.View(ctx, func(tx *ledger.Tx) error {
		r, err := p.open(tx, errand.Approval)
		if r != nil {
			to, err = p.audience(tx, r)
		}
		return err
	})
	if err != nil || len(to) == 0 {
		return err
	}
	return p.parts.Ledger.UpdateRecipients(ctx, func(tx *ledger.Tx) error { return tx.Spread(errand, to) })
}

// audience returns the recipients whom a request may concern. Whether it does is asked at each attempt.
func (p *Pusher) audience(tx *ledger.Tx, r *request) (ids []string, err error) {
	candidates := map[string]bool{r.person: true}
	for _, group := range r.groups {
		members, err := p.parts.Identity.People().Candidates(tx, group)
		if err != nil {
			return nil, err
		}
		for _, name := range members {
			candidates[name] = true
		}
	}
	for name, channel := range p.parts.Settings.Channels {
		if isFor(channel, r.groups) || slices.ContainsFunc(channel.People, func(name string) bool { return candidates[name] }) {
			ids = append(ids, channelPrefix+name)
		}
	}
	if p.parts.Settings.Web == nil {
		return ids, nil
	}
	devices, err := tx.Devices("")
	for _, device := range devices {
		if candidates[device.Person] {
			ids = append(ids, device.ID)
		}
	}
	return ids, err
}

// isFor reports whether a channel is for everyone, or for one of the groups.
func isFor(channel config.Channel, groups []string) bool {
	return len(channel.Groups)+len(channel.People) == 0 || slices.ContainsFunc(groups, func(group string) bool { return slices.Contains(channel.Groups, group) })
}

// concerns reports whether a recipient is to hear of a request now.
func (p *Pusher) concerns(tx *ledger.Tx, to *ledger.Recipient, r *request) (bool, error) {
	people := []string{to.Person}
	if name, isChannel := strings.CutPrefix(to.ID, channelPrefix); isChannel {
		channel := p.parts.Settings.Channels[name]
		if people = channel.People; isFor(channel, r.groups) {
			return true, nil
		}
	}
	for _, name := range people {
		if awaited, err := p.awaits(tx, r, name); awaited || err != nil {
			return awaited, err
		}
	}
	return false, nil
}

// awaits reports whether a person can decide a request, and has not yet voted.
func (p *Pusher) awaits(tx *ledger.Tx, r *request, name string) (bool, error) {
	if r.approval == nil {
		return name == r.person, nil
	}
	person, err := p.parts.Identity.People().Person(tx, name)
	if err != nil {
		return false, err
	}
	if err := p.parts.CheckDecides(tx, person.Actor(""), r.approval); err != nil {
		return false, unlessFinal(err)
	}
	votes, err := tx.Votes(r.approval)
	return !slices.ContainsFunc(votes, func(vote *ledger.Vote) bool { return vote.Person == name }), err
}
