package config

import (
	"maps"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/spelling"
)

// toolSeparator joins a server's name to its tool's. A server's name neither contains
// it nor ends in an underscore, so a full name splits in only one way.
const toolSeparator = "__"

// FullName is the name that agents see for a server's own tool, resource or prompt.
func FullName(server, own string) string { return server + toolSeparator + own }

// SplitName undoes FullName, whether or not the settings list the name.
func SplitName(name string) (server, own string) {
	server, own, _ = strings.Cut(name, toolSeparator)
	return server, own
}

// OnServer reports whether a full name is that of something of a server's.
func OnServer(name, server string) bool { return strings.HasPrefix(name, server+toolSeparator) }

// Tool finds a tool by the name that agents see, such as "net__search". It finds the rule
// of a resource or a prompt too.
func (c *Config) Tool(name string) (server, tool string, t Tool, ok bool) {
	server, tool = SplitName(name)
	if server == OwnServer && slices.Contains(c.Lake.Tools(), name) {
		return server, tool, Tool{Scope: c.Lake.ToolsScope, Effect: Read}, true
	}
	if t, ok = c.Servers[server].Tools[tool]; !ok {
		t, ok = c.Servers[server].Reads[tool]
	}
	if !ok {
		return "", "", Tool{}, false
	}
	return server, tool, t, true
}

// ToolNames returns the full names of all servers' tools, resources and prompts, sorted.
func (c *Config) ToolNames() []string {
	names := c.Lake.Tools()
	for name, server := range c.Servers {
		for tool := range server.Tools {
			names = append(names, FullName(name, tool))
		}
		for read := range server.Reads {
			names = append(names, FullName(name, read))
		}
	}
	return sortedSet(names)
}

// ToolsOf returns those of ToolNames that a manifest covers.
func (c *Config) ToolsOf(manifest Agent) []string {
	return slices.DeleteFunc(c.ToolNames(), func(name string) bool {
		_, _, tool, _ := c.Tool(name)
		return !manifest.Covers(name, tool)
	})
}

// IsLakeTool reports whether behalf itself answers a listed tool.
func (c *Config) IsLakeTool(name string) bool { return slices.Contains(c.Lake.Tools(), name) }

// Rights returns the agents, scopes and roles of some groups, sorted.
func (c *Config) Rights(groups []string) (agents, scopes, roles []string) {
	for _, name := range groups {
		group := c.Groups[name]
		agents, scopes, roles = append(agents, group.Agents...), append(scopes, group.Scopes...), append(roles, group.Roles...)
	}
	return sortedSet(agents), sortedSet(scopes), sortedSet(roles)
}

// Members returns the local accounts in a group, sorted.
func (c *Config) Members(group string) []string {
	var members []string
	for name, person := range c.People {
		if slices.Contains(person.Groups, group) {
			members = append(members, name)
		}
	}
	return sortedSet(members)
}

// sortedSet sorts names in place and drops the repeats.
func sortedSet(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}

// CallLimit returns an agent's limits.calls. An unknown agent may make none.
func (c *Config) CallLimit(agent, release string) int { return c.AgentAt(agent, release).Limits.Calls }

// TokenLimit returns an agent's limits.tokens.
func (c *Config) TokenLimit(agent, release string) int {
	return c.AgentAt(agent, release).Limits.Tokens
}

// MayCall reports whether the manifest's list of tools, if it has one, names a tool.
func (a Agent) MayCall(tool string) bool { return a.Tools == nil || slices.Contains(a.Tools, tool) }

// Covers reports whether the manifest has a tool's scope, and may call it.
func (a Agent) Covers(name string, tool Tool) bool {
	return slices.Contains(a.Scopes, tool.Scope) && a.MayCall(name)
}

// CheckAgent refuses a name that is no agent's.
func (c *Config) CheckAgent(name string) error {
	if _, known := c.Agents[name]; known {
		return nil
	}
	return refusal.New(refusal.NotFound, "there is no agent %.140q; %s", name, spelling.Hint(name, slices.Collect(maps.Keys(c.Agents))))
}

// RunsProcesses reports whether any agent is a local process.
func (c *Config) RunsProcesses() bool {
	for _, agent := range c.Agents {
		if len(agent.Run.Command) > 0 {
			return true
		}
	}
	return false
}

// Reach returns an agent and all that it can hand work to, the agent first.
func (c *Config) Reach(agent string) []string {
	reach := []string{agent}
	for i := 0; i < len(reach); i++ {
		for _, child := range c.Agent(reach[i]).DelegatesTo {
			if !slices.Contains(reach, child) {
				reach = append(reach, child)
			}
		}
	}
	return reach
}
