package policy

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"
)

// How many looks in a row must find the folder the same. One alone may meet a file half
// written, or a swap of links half done. Such a folder has fewer rules than before, so a
// change that loses any waits longer.
const (
	looksToChange = 2
	looksToLose   = 4
)

// maxSets is how many versions are kept for explaining their decisions.
const maxSets = 16

// Status says which policies are in force, and whether the folder holds others.
type Status struct {
	Version string    `json:"version"`
	Loaded  time.Time `json:"loaded"`
	Folder  string    `json:"folder"`
	Files   []string  `json:"files"`
	// Agents has the version of each manifest's own policies, but for those of releases.
	Agents map[string]string `json:"agents,omitempty"`
	// Problem is why what the folder holds is not in force, and Rejected when that was found.
	Problem  string    `json:"problem,omitempty"`
	Rejected time.Time `json:"rejected,omitzero"`
	// Shadow is nil if there is none.
	Shadow *ShadowStatus `json:"shadow,omitempty"`
}

// Status returns how things stand.
func (e *Engine) Status() Status {
	status := e.state.Load().Status
	status.Shadow = e.shadow.Status()
	return status
}

func (s *state) with(loaded *set) *state {
	next := &state{Status: Status{Version: loaded.version, Loaded: time.Now().UTC(), Folder: loaded.own.dir, Files: []string{}}}
	for _, file := range loaded.own.sources {
		next.Files = append(next.Files, file.path)
	}
	next.Agents = map[string]string{}
	for agent, own := range loaded.agents {
		next.Agents[agent] = own.version
	}
	next.sets = append([]*set{loaded}, s.sets[:min(len(s.sets), maxSets-1)]...)
	return next
}

// A Watcher follows an engine's folders. An engine has one at most.
type Watcher struct {
	engine *Engine
	// last is what the last look found, and settled what was last acted on.
	last, settled sight
	looks         int
	// candidate is last, compiled.
	candidate *set
}

// A sight is the folders' content, or why there is none.
type sight struct {
	sources []source
	agents  map[string][]source
	problem string
}

func (s sight) equal(other sight) bool {
	return s.problem == other.problem && slices.Equal(s.sources, other.sources) && maps.EqualFunc(s.agents, other.agents, slices.Equal)
}

func (e *Engine) read() (seen sight, err error) {
	seen.agents = map[string][]source{}
	seen.sources, err = readFolder(e.dir, isPolicy)
	for _, agent := range slices.Sorted(maps.Keys(e.agentDirs)) {
		if err == nil {
			seen.agents[agent], err = readFolder(e.agentDirs[agent], isPolicy)
		}
	}
	if err != nil {
		return sight{problem: err.Error()}, err
	}
	return seen, nil
}

// Watch returns the engine's watcher.
func (e *Engine) Watch() *Watcher {
	loaded := sight{sources: e.current().own.sources, agents: map[string][]source{}}
	for agent, own := range e.current().agents {
		loaded.agents[agent] = own.sources
	}
	return &Watcher{engine: e, last: loaded, settled: loaded}
}

// Look reads the folders, and reports whether that put new policies in force or rejected
// them, as [Engine.Status] then says. It is meant to be called once a second.
func (w *Watcher) Look(ctx context.Context) (changed bool) {
	now, err := w.engine.read()
	if !now.equal(w.last) {
		w.last, w.looks, w.candidate = now, 0, nil
	}
	if w.looks++; w.looks < looksToChange || now.equal(w.settled) {
		return false
	}
	if err == nil && w.candidate == nil {
		w.candidate, err = w.engine.newSet(ctx, now)
	}
	if ctx.Err() != nil || err == nil && w.looks < looksToLose && w.engine.current().hasMoreThan(w.candidate) {
		return false
	}
	next := *w.engine.state.Load()
	if w.settled = now; err == nil {
		next = *next.with(w.candidate)
	} else {
		next.Problem, next.Rejected = fmt.Sprintf("%.4000v", err), time.Now().UTC()
	}
	w.engine.state.Store(&next)
	return true
}

func (s *set) hasMoreThan(next *set) bool {
	for agent, own := range s.agents {
		if own.hasMoreThan(next.agents[agent]) {
			return true
		}
	}
	return s.own.hasMoreThan(next.own)
}

// hasMoreThan reports whether any of r's files has fewer rules in next, or is gone.
func (r *rules) hasMoreThan(next *rules) bool {
	for path, module := range r.compiler.Modules {
		if now, kept := next.compiler.Modules[path]; !kept || len(now.Rules) < len(module.Rules) {
			return true
		}
	}
	return false
}
