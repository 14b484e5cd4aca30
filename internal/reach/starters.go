package reach

import (
	"maps"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/wire"
)

// A Start is someone who can set an agent to work.
type Start struct {
	// Kind is group, directory, person, agent or workload.
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Scopes are those of the agent's that they have. A group's members may have more from other groups.
	Scopes []string `json:"scopes"`
}

func startersOf(settings *config.Config, agent config.Agent) []Start {
	starters := []Start{}
	add := func(can bool, kind, name string, held []string) {
		if can {
			starters = append(starters, Start{kind, name, slices.DeleteFunc(append([]string{}, agent.Scopes...), func(scope string) bool { return !slices.Contains(held, scope) })})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(settings.Groups)) {
		group := settings.Groups[name]
		can := slices.Contains(group.Agents, agent.Name)
		add(can, "group", name, group.Scopes)
		for _, theirs := range Directory(settings, name) {
			add(can, "directory", theirs, group.Scopes)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(settings.People)) {
		agents, scopes, _ := settings.Rights(settings.People[name].Groups)
		add(slices.Contains(agents, agent.Name), "person", name, scopes)
	}
	for _, name := range slices.Sorted(maps.Keys(settings.Agents)) {
		parent := settings.Agent(name)
		add(slices.Contains(parent.DelegatesTo, agent.Name) && parent.MayCall(wire.DelegateTool), "agent", name, parent.Scopes)
	}
	for _, name := range slices.Sorted(maps.Keys(settings.Workloads)) {
		add(settings.Workloads[name].Agent == agent.Name, "workload", name, settings.Workloads[name].Scopes)
	}
	return starters
}

// Directory returns the company's groups through which a group has members whom the settings do not list.
func Directory(settings *config.Config, group string) []string {
	if group == "" || settings.Provider == nil && len(settings.SCIMTokens) == 0 {
		return nil
	}
	return settings.DirectoryNames(group)
}
