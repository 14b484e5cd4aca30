package policy

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/spelling"
)

// Texts are a server's policies in force, for a replay on another machine.
type Texts struct {
	Version string            `json:"version"`
	Files   map[string]string `json:"files"`
	// Agents has each agent, with the files of its manifest in the settings.
	Agents map[string]map[string]string `json:"agents,omitempty"`
	// Groups are those that a rule may name.
	Groups []string `json:"groups,omitempty"`
}

// Texts returns the policies in force, but for those of releases.
func (e *Engine) Texts(settings *config.Config) Texts {
	s := e.current()
	texts := Texts{Version: s.version, Files: byPath(s.own.sources), Agents: map[string]map[string]string{}, Groups: slices.Sorted(maps.Keys(settings.Groups))}
	for agent := range settings.Agents {
		texts.Agents[agent] = nil
	}
	for agent, own := range s.agents {
		texts.Agents[agent] = byPath(own.sources)
	}
	return texts
}

// A Proposal is what would change. The rest stays as it is in force.
type Proposal struct {
	// Settings, unless nil, give the server's policies, those of each manifest, and the groups.
	Settings *config.Config
	// Folder, unless empty, gives the server's policies.
	Folder string
	// Agents gives an agent's own policies, in the place of those of any of its versions.
	Agents map[string]string
}

// A Replay puts past matters to the policies in force and to proposed ones. It is not safe
// for concurrent use.
type Replay struct {
	// InForce takes the releases that the matters name, for both sides.
	InForce *Engine
	Tally

	from, to side
	seen     recent
}

// A Tally counts the matters of a replay.
type Tally struct {
	InForceVersion  string `json:"in_force"`
	ProposedVersion string `json:"proposed"`
	// Judged counts those that were put to both sides, and Changed those of them that differ.
	Judged  int `json:"judged"`
	Changed int `json:"changed"`
	// Unasked counts calls that were refused before policy was asked, and would be again.
	Unasked  int         `json:"refused_before_policy"`
	Unjudged map[Gap]int `json:"not_judged"`
}

// NewReplay compiles both sides.
func NewReplay(ctx context.Context, inForce Texts, proposal Proposal) (*Replay, error) {
	r := &Replay{InForce: &Engine{released: new(sync.Map)}, Tally: Tally{Unjudged: map[Gap]int{}}}
	seen := sight{sources: inOrder(inForce.Files), agents: map[string][]source{}}
	for agent, files := range inForce.Agents {
		if len(files) > 0 {
			seen.agents[agent] = inOrder(files)
		}
	}
	loaded, err := r.InForce.newSet(ctx, seen)
	if err != nil {
		return nil, fmt.Errorf("this command cannot compile the server's policies: %w", err)
	}
	loaded.version = inForce.Version
	r.InForce.state.Store(new(state).with(loaded))
	r.from = side{loaded, &config.Config{Groups: map[string]config.Group{}}}
	for _, group := range inForce.Groups {
		r.from.settings.Groups[group] = config.Group{}
	}
	for agent := range proposal.Agents {
		if _, known := inForce.Agents[agent]; !known {
			return nil, fmt.Errorf("the server has no agent %.140q; %s", agent, spelling.Hint(agent, slices.Sorted(maps.Keys(inForce.Agents))))
		}
	}
	if r.to, err = proposal.over(ctx, r.from); err != nil {
		return nil, err
	}
	r.InForceVersion, r.ProposedVersion = r.from.version, r.to.version
	return r, nil
}

func (p Proposal) over(ctx context.Context, inForce side) (side, error) {
	proposed := side{new(*inForce.set), inForce.settings}
	if p.Settings != nil {
		engine, err := Open(ctx, p.Settings)
		if err != nil {
			return side{}, err
		}
		proposed = side{proposed.withOwn(engine.current()), p.Settings}
		proposed.agents = engine.current().agents
	}
	if p.Folder != "" {
		engine, err := Load(ctx, p.Folder)
		if err != nil {
			return side{}, err
		}
		proposed.set = proposed.withOwn(engine.current())
	}
	proposed.imposed = map[string]*rules{}
	for agent, dir := range p.Agents {
		engine, err := Load(ctx, dir)
		if err != nil {
			return side{}, err
		}
		proposed.imposed[agent] = engine.current().own
	}
	return proposed, nil
}

// withOwn returns a set that has the operator's rules of another, and the same agents'.
func (s set) withOwn(other *set) *set {
	s.own, s.version = other.own, other.version
	return &s
}

// Hear counts a matter, and returns its change if it has one. It passes over one that it has heard.
func (r *Replay) Hear(ctx context.Context, h Hearing) (*Change, error) {
	if !r.seen.add(h.key()) {
		return nil, nil
	}
	change, gap, err := compare(ctx, r.from, r.to, h)
	switch {
	case err != nil:
		return nil, err
	case gap != "":
		r.Unjudged[gap]++
	case len(h.Questions) == 0:
		r.Unasked++
	case h.Dispatch == nil:
		r.Judged++
	}
	if change != nil {
		r.Changed++
	} else if h.Tables && gap == "" && !slices.Equal(r.from.tableRules(h.Questions[0]), r.to.tableRules(h.Questions[0])) {
		r.Unjudged[OnTables]++
	}
	return change, nil
}

// tableRules returns the version of each folder that has a say on a caller's tables.
func (s *set) tableRules(input Input) (versions []string) {
	chain, _ := s.layers(input)
	for _, l := range append(chain, layer{rules: s.own}) {
		if len(l.queries[onTable].asked) > 0 {
			versions = append(versions, l.version)
		}
	}
	return versions
}
