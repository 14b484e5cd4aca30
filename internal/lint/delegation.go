package lint

import (
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/egress"
	"github.com/behalf/behalf/internal/reach"
	"github.com/behalf/behalf/internal/wire"
)

// checkCycles reports a circle once, at the agent of it whose name comes first.
func (l *linter) checkCycles() {
	for name, manifest := range l.Manifests {
		for _, child := range l.Agents[name].DelegatesTo {
			if back := l.wayBack(child, name); back != nil {
				l.add(DelegationCycle, in(manifest, "delegates_to", child), "work can go round %s → %s until limits.depth stops it; break the circle", name, strings.Join(back, " → "))
			}
		}
	}
}

// wayBack returns the shortest path from an agent to first through none whose name comes before that.
func (l *linter) wayBack(from, first string) []string {
	seen := map[string]bool{}
	for queue := [][]string{{from}}; len(queue) > 0; queue = queue[1:] {
		path := queue[0]
		last := path[len(path)-1]
		if last == first {
			return path
		}
		if last < first || seen[last] {
			continue
		}
		seen[last] = true
		for _, child := range l.Agents[last].DelegatesTo {
			queue = append(queue, append(slices.Clip(path), child))
		}
	}
	return nil
}

// trees returns one for each agent that a task can begin with. An agent that nobody can get
// to yet counts as such, so that its children are judged by the manifests.
func (l *linter) trees() (trees []*reach.Tree) {
	agents, scopes, _ := l.Rights(sortedKeys(l.Groups))
	started := map[string]bool{}
	for _, name := range agents {
		for _, member := range l.Reach(name) {
			started[member] = true
		}
	}
	for name := range l.Agents {
		if slices.Contains(agents, name) {
			trees = append(trees, reach.From(l.Config, name, func(scope string) bool { return slices.Contains(scopes, scope) }))
		} else if !started[name] {
			trees = append(trees, reach.From(l.Config, name, reach.AnyScope))
		}
	}
	return trees
}

// awaitsManifests reports whether some agent could have any scope and any child.
func (l *linter) awaitsManifests() bool { return len(l.Manifests) < len(l.Agents) }

// checkChildren lets a child list more than one parent can give, if it gets the rest elsewhere.
func (l *linter) checkChildren() {
	trees, tools, opens := l.trees(), l.tools(), l.opener()
	l.partial[StarvedChild] = l.awaitsManifests()
	holds := func(agent, scope string) bool {
		return slices.ContainsFunc(trees, func(t *reach.Tree) bool { return t.Holds(agent, scope) != nil }) ||
			l.awaitsManifests() && slices.Contains(l.Agents[agent].Scopes, scope)
	}
	runs := func(agent string) bool {
		return l.awaitsManifests() || slices.ContainsFunc(trees, func(t *reach.Tree) bool { return t.Paths[agent] != nil })
	}
	for name, manifest := range l.Manifests {
		parent := l.Agents[name]
		for _, childName := range parent.DelegatesTo {
			at, child := in(manifest, "delegates_to", childName), l.Agents[childName]
			needs := slices.DeleteFunc(slices.Clone(child.Scopes), func(scope string) bool { return !opens(config.Agent{}, scope) })
			lacks := slices.DeleteFunc(slices.Clone(needs), func(scope string) bool {
				return holds(name, scope) || slices.ContainsFunc(tools, func(t listed) bool { return t.Scope == scope && t.Approval != nil && child.MayCall(t.name) })
			})
			if len(lacks) < len(needs) {
				lacks = slices.DeleteFunc(lacks, func(scope string) bool { return holds(childName, scope) })
			}
			switch {
			case !parent.MayCall(wire.DelegateTool):
				l.add(StarvedChild, at, "%s can never start %s, since its tools lack %s; add that", name, childName, wire.DelegateTool)
			case !runs(name):
			case !runs(childName):
				l.add(StarvedChild, at, "%s can never start %s, since limits.depth above it leaves no level; raise that", name, childName)
			case len(lacks) > 0:
				l.add(StarvedChild, at, "%s needs %s, which %s never holds and no approver can lend; give it to %s and to all above, or give its tools an approval",
					childName, strings.Join(lacks, ", "), name, name)
			case !l.awaitsManifests():
				if hosts := outOfReach(trees, child); len(hosts) > 0 {
					l.add(StarvedChild, at, "%s needs %s, which the agents above it do not all list under egress; add that to %s and to all above", childName, strings.Join(hosts, ", "), name)
				}
			}
		}
	}
}

// outOfReach returns the entries of an agent's egress of which no task of it gets any part.
func outOfReach(trees []*reach.Tree, agent config.Agent) []string {
	return slices.DeleteFunc(slices.Clone(agent.Egress), func(entry string) bool {
		return slices.ContainsFunc(trees, func(t *reach.Tree) bool {
			return slices.ContainsFunc(sortedKeys(t.Hosts(agent.Name)), func(host string) bool {
				return egress.Covers([]string{entry}, host) || egress.Covers([]string{host}, entry)
			})
		})
	})
}
