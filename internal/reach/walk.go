// Package reach works out from the settings alone the most that an agent could do, by
// itself and through its children, and how two versions of it differ.
package reach

import (
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/wire"
)

// A Tree is the agents that a task of one agent could have at work.
type Tree struct {
	settings *config.Config
	root     string
	// Paths lead from the root to each of them, by the shortest way.
	Paths map[string][]string
	// holders has the Paths along which each scope is handed down.
	holders map[string]map[string][]string
}

// From walks the manifests from root, whose delegation has as many of its scopes as held accepts.
func From(settings *config.Config, root string, held func(scope string) bool) *Tree {
	t := &Tree{settings: settings, root: root, holders: map[string]map[string][]string{}}
	t.Paths = t.walk(func(config.Agent) bool { return true })
	for _, scope := range settings.Agent(root).Scopes {
		if held(scope) {
			t.holders[scope] = t.walk(func(agent config.Agent) bool { return slices.Contains(agent.Scopes, scope) })
		}
	}
	return t
}

// AnyScope is for a tree whose person holds everything.
func AnyScope(string) bool { return true }

// walk goes breadth first. It comes back to an agent only by a way that leaves more levels under it.
func (t *Tree) walk(admits func(config.Agent) bool) map[string][]string {
	type stop struct {
		path   []string
		levels int
	}
	depth := t.settings.Agent(t.root).Limits.Depth
	paths, levels := map[string][]string{t.root: {t.root}}, map[string]int{t.root: depth}
	for queue := []stop{{paths[t.root], depth}}; len(queue) > 0; queue = queue[1:] {
		from := queue[0]
		parent := t.settings.Agent(from.path[len(from.path)-1])
		if from.levels == 0 || !parent.MayCall(wire.DelegateTool) {
			continue
		}
		for _, name := range parent.DelegatesTo {
			child := t.settings.Agent(name)
			next := stop{append(slices.Clip(from.path), name), min(from.levels-1, child.Limits.Depth)}
			if most, seen := levels[name]; !admits(child) || seen && most >= next.levels {
				continue
			} else if !seen {
				paths[name] = next.path
			}
			levels[name], queue = next.levels, append(queue, next)
		}
	}
	return paths
}

// Holds returns the path by which a scope is handed down to an agent, or nil.
func (t *Tree) Holds(agent, scope string) []string { return t.holders[scope][agent] }

// Calls returns the path by which an agent comes to call a tool, or nil. With lent, no path
// hands the scope down, and the tool's approver must lend it.
func (t *Tree) Calls(agent, name string, tool config.Tool) (path []string, lent bool) {
	if !t.settings.Agent(agent).Covers(name, tool) {
		return nil, false
	}
	if path = t.Holds(agent, tool.Scope); path != nil || tool.Approval == nil {
		return path, false
	}
	return t.Paths[agent], t.Paths[agent] != nil
}

// UsesLake reports whether a manifest leaves a way to the lake's tables.
func UsesLake(settings *config.Config, agent config.Agent) bool {
	return settings.Lake != nil && (agent.MayCall(config.CatalogTool) ||
		slices.Contains(agent.Scopes, settings.Lake.ToolsScope) && slices.ContainsFunc(settings.Lake.Tools(), agent.MayCall))
}
