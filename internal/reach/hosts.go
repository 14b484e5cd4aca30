package reach

import (
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/egress"
)

// Hosts returns what an agent may connect to, each with its path. Every manifest on the way
// must list a host, so an entry of one above may be what is left of the agent's own wildcard.
func (t *Tree) Hosts(agent string) map[string][]string {
	paths := map[string][]string{}
	for member := range t.Paths {
		for _, host := range t.settings.Agent(member).Egress {
			admits := func(agent config.Agent) bool { return egress.Covers(agent.Egress, host) }
			if !admits(t.settings.Agent(t.root)) || !admits(t.settings.Agent(agent)) || paths[host] != nil {
				continue
			}
			if path := t.walk(admits)[agent]; path != nil {
				paths[host] = path
			}
		}
	}
	for host := range paths {
		for other := range paths {
			if other != host && egress.Covers([]string{other}, host) {
				delete(paths, host)
			}
		}
	}
	return paths
}
