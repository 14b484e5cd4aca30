package api

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch"
	"github.com/behalf/behalf/internal/watch/baseline"
)

// Agents' baselines, and their deviations from those.
const (
	ListAnomalies Method[AnomaliesRequest, []*ledger.Anomaly] = "/agent/anomalies"
	AcceptAnomaly Method[Target, Acceptance]                  = "/agent/accept"
	ShowBaseline  Method[Target, Baseline]                    = "/agent/baseline"
	ResetBaseline Method[Target, Baseline]                    = "/agent/relearn"
)

// MaxAnomalies is the most that one list has.
const MaxAnomalies = 1000

// AnomaliesRequest asks for the newest anomalies: an agent's, or with no name those of all.
type AnomaliesRequest struct {
	Agent string `json:"agent"`
	// Limit is MaxAnomalies if left out.
	Limit int `json:"limit"`
}

// An Acceptance is what became of an anomaly that was accepted as normal.
type Acceptance struct {
	ID    string `json:"id"`
	Agent string `json:"agent"`
	// Text says what is normal now, and State how the agent stands.
	Text  string `json:"text"`
	State string `json:"state"`
}

// A Baseline is what is usual for an agent.
type Baseline struct {
	Agent string `json:"agent"`
	// Tasks is how many it has learned from. With Needs of them it is Ready, and tasks are judged.
	Tasks int  `json:"tasks"`
	Needs int  `json:"needs"`
	Ready bool `json:"ready"`
	// Amounts leave out those that have no limit yet.
	Amounts []Amount `json:"amounts"`
	Tools   []Usage  `json:"tools"`
	Hosts   []Usage  `json:"hosts"`
	// NewTool and NewHost say whether the first use of one that is not listed deviates.
	NewTool bool `json:"new_tool_deviates"`
	NewHost bool `json:"new_host_deviates"`
}

// An Amount is what half of the tasks stayed within, what nearly all did, and what any may reach.
type Amount struct {
	Kind  baseline.Kind `json:"kind"`
	Usual int64         `json:"usual"`
	High  int64         `json:"high"`
	Limit int64         `json:"limit"`
}

// A Usage counts the tasks that used a tool or a host. One that was only accepted has none.
type Usage struct {
	Name  string `json:"name"`
	Tasks int    `json:"tasks"`
}

func (s *Server) addAnomalies(all routes) {
	add(all, ListAnomalies, s.ListAnomalies)
	add(all, AcceptAnomaly, s.AcceptAnomaly)
	add(all, ShowBaseline, s.ShowBaseline)
	add(all, ResetBaseline, s.ResetBaseline)
}

// ListAnomalies returns the newest. Whoever does not audit gets only those of their own tasks.
func (s *Server) ListAnomalies(ctx context.Context, actor trail.Actor, request AnomaliesRequest) ([]*ledger.Anomaly, error) {
	if request.Limit < 0 || request.Limit > MaxAnomalies {
		return nil, refusal.New(refusal.Invalid, "the limit must be from 1 to %d", MaxAnomalies)
	}
	return view(ctx, s, func(tx *ledger.Tx) ([]*ledger.Anomaly, error) {
		found, err := tx.AnomaliesFor(actor.Lists(), request.Agent, time.Time{}, cmp.Or(request.Limit, MaxAnomalies))
		if err == nil && len(found) == 0 && request.Agent != "" {
			err = s.Gateway.Config.CheckAgent(request.Agent)
		}
		return listed(found), err
	})
}

// AcceptAnomaly makes a deviation part of its agent's baseline. It reinstates nothing.
func (s *Server) AcceptAnomaly(ctx context.Context, actor trail.Actor, target Target) (accepted Acceptance, err error) {
	if err := actor.CheckAdministers("accept an anomaly as normal"); err != nil {
		return accepted, err
	}
	err = s.Ledger.UpdateWatch(ctx, func(tx *ledger.Tx) error {
		a, err := tx.Anomaly(target.ID)
		if ledger.IsNotFound(err) {
			return refusal.New(refusal.NotFound, "there is no anomaly %.140q; `behalf agent anomalies` lists them", target.ID)
		} else if err != nil {
			return err
		}
		accepted = Acceptance{ID: a.ID, Agent: a.Agent, Text: fmt.Sprintf("%s is now among the usual %s of %s.", a.Name, a.Kind.Measure(), a.Agent)}
		upTo := int64(math.MaxInt64)
		err = tx.ChangeBaseline(a.Agent, func(b *baseline.Baseline) {
			if b.Accept(a.Kind, a.Name, a.Seen); a.Name == "" {
				upTo = b.Limit(a.Kind)
				accepted.Text = fmt.Sprintf("The limit of %s on %s is now %s.", a.Agent, a.Kind.Measure(), a.Kind.Spell(upTo))
			}
		})
		if err != nil {
			return err
		}
		recordBaseline(tx, actor, a.Agent, a.ID, fmt.Sprintf("The anomaly %s was accepted as normal by %s. %s", a.ID, actor.Name(), accepted.Text))
		if accepted.State, err = s.Identity.People().AgentState(tx, a.Agent); err != nil {
			return err
		}
		return tx.AcceptAnomalies(a, upTo, actor.By)
	})
	return accepted, err
}

// ResetBaseline has an agent's baseline learned anew, from the tasks that end from now on.
func (s *Server) ResetBaseline(ctx context.Context, actor trail.Actor, target Target) (Baseline, error) {
	if err := cmp.Or(actor.CheckAdministers("reset a baseline"), s.Gateway.Config.CheckAgent(target.ID)); err != nil {
		return Baseline{}, err
	}
	err := s.Ledger.UpdateWatch(ctx, func(tx *ledger.Tx) error {
		recordBaseline(tx, actor, target.ID, "", fmt.Sprintf("The baseline of %s was reset by %s.", target.ID, actor.Name()))
		return tx.ChangeBaseline(target.ID, (*baseline.Baseline).Reset)
	})
	return s.describeBaseline(target.ID, new(baseline.Baseline)), err
}

func recordBaseline(tx *ledger.Tx, actor trail.Actor, agent, anomaly, text string) {
	event := trail.New(trail.BaselineChanged, tx.Now)
	event.Actor, event.Act, event.Target, event.Anomaly, event.Text = actor, []string{agent}, "agent:"+agent, anomaly, text
	tx.Record(event)
}

// ShowBaseline describes an agent's, which comes from everyone's tasks.
func (s *Server) ShowBaseline(ctx context.Context, actor trail.Actor, target Target) (Baseline, error) {
	if err := cmp.Or(actor.CheckReads(""), s.Gateway.Config.CheckAgent(target.ID)); err != nil {
		return Baseline{}, err
	}
	learned, err := view(ctx, s, func(tx *ledger.Tx) (*baseline.Baseline, error) { return tx.Baseline(target.ID) })
	if err != nil {
		return Baseline{}, err
	}
	return s.describeBaseline(target.ID, learned), nil
}

func (s *Server) describeBaseline(agent string, b *baseline.Baseline) Baseline {
	usage := func(names baseline.Names) []Usage {
		all := []Usage{}
		for _, name := range names.Sorted() {
			all = append(all, Usage{name, names[name]})
		}
		return all
	}
	detector := watch.Detector(s.Gateway.Config)
	shown := Baseline{
		Agent: agent, Tasks: b.Tasks, Needs: detector.Learn, Ready: detector.Ready(b), Amounts: []Amount{}, Tools: usage(b.Tools), Hosts: usage(b.Hosts),
		NewTool: detector.Settled(b, baseline.Tool), NewHost: detector.Settled(b, baseline.Host),
	}
	for _, kind := range baseline.Amounts {
		if detector.Limits(b, kind) {
			shown.Amounts = append(shown.Amounts, Amount{kind, b.Spreads[kind].Usual(), b.Spreads[kind].High(), b.Limit(kind)})
		}
	}
	return shown
}
