package certify

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// freshWithin is how long a reader waits for the newest uses to be counted.
const freshWithin = 3 * time.Second

// A Report says where an agent's certification stands.
type Report struct {
	Agent string `json:"agent"`
	// Status is certified, open, overdue, denied, exempt if the agent cannot act anyway, or off.
	Status string `json:"status"`
	// State is the agent's own.
	State  string         `json:"state"`
	Causes []ledger.Cause `json:"causes"`
	// Due is when an open certification suspends the agent, or else when age opens the next.
	Due time.Time `json:"due,omitzero"`

	// Owner is as the manifest has it. Fallback is the group that decides instead, if one does.
	Owner    string `json:"owner"`
	Fallback string `json:"fallback,omitempty"`
	// MayDecide is about the reader.
	MayDecide bool     `json:"may_decide"`
	Deciders  []string `json:"deciders"`

	Scopes []Scope `json:"scopes"`
	// Proposal lists the scopes to drop, and Trimmed those that were dropped before.
	Proposal []string `json:"proposal"`
	Trimmed  []string `json:"trimmed"`
	// Digest binds a decision to this report.
	Digest string   `json:"digest"`
	Last   *Verdict `json:"last,omitempty"`
}

// A Verdict is how a certification was decided.
type Verdict struct {
	ID       string               `json:"id"`
	Decision ledger.ApprovalState `json:"decision"`
	By       string               `json:"by"`
	At       time.Time            `json:"at"`
	Scopes   []string             `json:"scopes"`
	Comment  string               `json:"comment,omitempty"`
}

// List reports on the agents that the actor decides on, or for an auditor on all.
func (d Desk) List(ctx context.Context, actor trail.Actor) ([]Report, error) {
	d.freshen(ctx)
	reports := []Report{}
	for _, agent := range d.agents() {
		if report, err := d.report(ctx, actor, agent); err == nil {
			reports = append(reports, report)
		} else if refusal.CodeOf(err) != refusal.Forbidden {
			return nil, err
		}
	}
	return reports, nil
}

// Show reports on one agent, to whoever decides on it or audits.
func (d Desk) Show(ctx context.Context, actor trail.Actor, agent string) (Report, error) {
	if err := d.Config.CheckAgent(agent); err != nil {
		return Report{}, err
	}
	d.freshen(ctx)
	return d.report(ctx, actor, agent)
}

// freshen may fail, since a report claims nothing of the time that is not yet counted.
func (d Desk) freshen(ctx context.Context) {
	if !d.Config.Certification.On() {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, freshWithin)
	defer cancel()
	if err := d.Gather(ctx); err != nil {
		slog.DebugContext(ctx, "cannot count the newest uses of scopes", "error", err)
	}
}

func (d Desk) report(ctx context.Context, actor trail.Actor, agent string) (report Report, err error) {
	err = d.view(ctx, func(tx *ledger.Tx) error {
		f, err := d.open(tx, agent)
		if err != nil {
			return err
		}
		if !slices.Contains(f.deciders, actor.By) && actor.CheckReads("") != nil {
			return refusal.New(refusal.Forbidden, "the certification of %s is for its owner to see, or someone with the role auditor or admin", agent)
		}
		report = f.reportTo(actor)
		return nil
	})
	return report, err
}

func (f *file) reportTo(actor trail.Actor) Report {
	r := Report{
		Agent: f.agent, State: f.state, Causes: append([]ledger.Cause{}, f.causes...),
		Owner: f.manifest.Owner, MayDecide: f.checkDecides(actor) == nil, Deciders: without(f.deciders, nil),
		Scopes: f.scopes, Proposal: f.unused(), Trimmed: f.trimmed, Digest: f.digest(),
	}
	if r.Status, r.Due = f.status(); f.owner == "" {
		r.Fallback = f.Config.Certification.Fallback
	}
	if c := f.last; c != nil {
		r.Last = &Verdict{c.ID, c.State, c.DecidedBy, c.Closed, without(c.Kept, nil), c.Comment}
	}
	return r
}

func (f *file) status() (status string, due time.Time) {
	switch settings := f.Config.Certification; {
	case f.dormant() != "":
		return "exempt", due
	case !settings.On():
		return "off", due
	case f.pending != nil && !f.tx.Now.Before(f.pending.Due):
		return "overdue", f.pending.Due
	case f.pending != nil:
		return "open", f.pending.Due
	case len(f.causes) > 0:
		return "open", f.tx.Now.Add(settings.Within)
	case f.last.State == ledger.Denied:
		return "denied", due
	default:
		return "certified", f.last.Closed.Add(settings.Every)
	}
}
