package watch

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch/baseline"
	"github.com/behalf/behalf/internal/wire"
)

// A page is what some events make of the tasks and agents that they are about.
type page struct {
	*Watcher
	detector baseline.Detector
	agents   map[string]*watchedAgent
	// tasks has nil for an id that the ledger does not know.
	tasks    map[string]*watchedTask
	findings []*finding
}

type watchedAgent struct {
	*baseline.Baseline
	// had is how many tasks it had learned from before the page.
	had int
	// rights are those of each release.
	rights map[string]baseline.Rights
}

type watchedTask struct {
	*ledger.Task
	agent *watchedAgent
	track *baseline.Track
}

func (w *Watcher) newPage(since time.Time) *page {
	p := &page{Watcher: w, detector: Detector(w.Config), agents: map[string]*watchedAgent{}, tasks: map[string]*watchedTask{}}
	p.detector.Since = since
	return p
}

func (p *page) read(ctx context.Context, arrivals []trail.Arrival) error {
	var events []baseline.Event
	for _, arrival := range arrivals {
		var event baseline.Event
		// A damaged event is for `behalf trail verify` to find, and must not end the watch.
		if json.Unmarshal(arrival.Line, &event) == nil && event.Counts() {
			events = append(events, event)
		}
	}
	return p.Ledger.View(ctx, func(tx *ledger.Tx) error {
		for _, event := range events {
			if err := p.observe(tx, event); err != nil {
				return err
			}
		}
		return nil
	})
}

func (p *page) observe(tx *ledger.Tx, event baseline.Event) (err error) {
	task, loaded := p.tasks[event.Task]
	if !loaded {
		task, err = p.load(tx, event.Task)
		p.tasks[event.Task] = task
	}
	if task == nil || err != nil {
		return err
	}
	for _, deviation := range p.detector.Observe(task.agent.Baseline, task.track, task.agent.rights[task.Release()], event, tx.Now) {
		f, err := p.newFinding(tx, task.Task, deviation)
		if err != nil {
			return err
		}
		p.findings = append(p.findings, f)
	}
	return nil
}

func (p *page) load(tx *ledger.Tx, id string) (*watchedTask, error) {
	task, err := tx.Task(id)
	if ledger.IsNotFound(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	agent := p.agents[task.Agent]
	if agent == nil {
		learned, err := tx.Baseline(task.Agent)
		if err != nil {
			return nil, err
		}
		agent = &watchedAgent{learned, learned.Tasks, map[string]baseline.Rights{}}
		p.agents[task.Agent] = agent
	}
	if _, known := agent.rights[task.Release()]; !known {
		if err := p.Identity.Registry().Load(tx, task.Release()); err != nil {
			return nil, err
		}
		agent.rights[task.Release()] = rightsOf(p.Config, p.Config.AgentAt(task.Agent, task.Release()))
	}
	track, err := tx.Track(id)
	return &watchedTask{Task: task, agent: agent, track: track}, err
}

func rightsOf(settings *config.Config, manifest config.Agent) baseline.Rights {
	rights := baseline.Rights{Tools: settings.ToolsOf(manifest)}
	if len(manifest.DelegatesTo) > 0 {
		rights.Tools = append(rights.Tools, wire.DelegateTool)
	}
	if len(manifest.Models) > 0 {
		rights.Tools = append(rights.Tools, wire.ModelTool)
	}
	if len(manifest.Egress) > 0 {
		rights.Egress = "egress " + canonical.Digest(slices.Sorted(slices.Values(manifest.Egress))...)[:12]
	}
	return rights
}

func (p *page) save(tx *ledger.Tx) (err error) {
	for name, agent := range p.agents {
		if agent.Tasks != agent.had && err == nil {
			err = tx.PutBaseline(name, agent.Baseline)
		}
	}
	for id, task := range p.tasks {
		switch {
		case task == nil || err != nil:
		case task.track.Over():
			err = tx.DeleteTrack(id)
		default:
			err = tx.PutTrack(id, task.track)
		}
	}
	return err
}
