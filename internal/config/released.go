package config

import (
	"cmp"
	"slices"
	"sync"
)

// What stands in the place of a release's id.
const (
	// Unreleased is the manifest in the settings.
	Unreleased = "-"
	// InForce is whichever a new task would get, but for a canary.
	InForce = "*"
)

// Released is this replica's copy of what the ledger says of agents. It is safe for concurrent use.
type Released struct {
	mu        sync.RWMutex
	states    map[string]AgentState
	manifests map[string]Agent
}

// An AgentState names an agent's releases, if it has any.
type AgentState struct {
	// Serial rises with each change.
	Serial       int64
	Live, Canary string
	// Trimmed are the scopes that its owner has given up.
	Trimmed []string
}

// Note takes a state, unless a newer one is known.
func (r *Released) Note(agent string, state AgentState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.states == nil {
		r.states = map[string]AgentState{}
	}
	if state.Serial > r.states[agent].Serial {
		r.states[agent] = state
	}
}

// Add takes a release's manifest, which never changes.
func (r *Released) Add(manifest Agent) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.manifests == nil {
		r.manifests = map[string]Agent{}
	}
	r.manifests[manifest.Release] = manifest
}

// Has reports whether a release has been added.
func (r *Released) Has(release string) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	_, known := r.manifests[release]
	return known
}

// State is the zero value for an agent of which the ledger says nothing.
func (r *Released) State(agent string) AgentState {
	if r == nil {
		return AgentState{}
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.states[agent]
}

// Agent returns the manifest in force. That of an unknown agent has no name, and allows nothing.
func (c *Config) Agent(name string) Agent { return c.AgentAt(name, InForce) }

// AgentAt returns the manifest of a release, of [Unreleased] or of [InForce], less any scopes that were trimmed.
func (c *Config) AgentAt(name, release string) Agent {
	agent, known := c.Agents[name]
	state := c.Released.State(name)
	if release == InForce {
		release = cmp.Or(state.Live, Unreleased)
	}
	if known && release != Unreleased {
		c.Released.mu.RLock()
		agent = c.Released.manifests[release]
		c.Released.mu.RUnlock()
	}
	if len(state.Trimmed) > 0 {
		agent.Scopes = slices.DeleteFunc(slices.Clone(agent.Scopes), func(scope string) bool { return slices.Contains(state.Trimmed, scope) })
	}
	return agent
}

// ScopesOf returns those that a new task of the agent could have, in either of its versions.
func (c *Config) ScopesOf(name string) []string {
	scopes := c.Agent(name).Scopes
	if canary := c.Released.State(name).Canary; canary != "" {
		return distinct(slices.Concat(scopes, c.AgentAt(name, canary).Scopes))
	}
	return scopes
}

// MayAct reports whether a manifest is one that this server takes.
func (c *Config) MayAct(manifest Agent) bool {
	return manifest.Release != "" || !manifest.Awaited && !c.Releases.Required
}
