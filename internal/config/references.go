package config

import (
	"maps"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/spelling"
	"github.com/behalf/behalf/internal/wire"
)

// word is a name or a scope, and the setting that gave it.
type word struct {
	text string
	from value
}

// uses reads a list of names that are defined elsewhere, and adds them to pending.
func uses(v value, pending *[]word) []string {
	var names []string
	for _, item := range v.items() {
		if name, ok := item.text(); ok {
			names = append(names, name)
			*pending = append(*pending, word{name, item})
		}
	}
	return distinct(names)
}

func (l *loader) checkReferences(c *Config) {
	checkUses(l.groupUses, "group", c.Groups, slices.Collect(maps.Keys(c.Groups)), "define it under groups")
	checkUses(l.personUses, "person", c.People, slices.Collect(maps.Keys(c.People)), "define them under people")
	checkUses(l.modelUses, "model", c.Models, slices.Collect(maps.Keys(c.Models)), "define it under models")
	tools := map[string]bool{}
	for _, name := range append(c.ToolNames(), wire.DelegateTool, wire.SleepTool, CatalogTool) {
		tools[name] = true
	}
	checkUses(l.toolUses, "tool", tools, slices.Sorted(maps.Keys(tools)), "")
	for _, masked := range l.maskedTools {
		if !tools[masked.key] && masked.key != wire.ModelTool && masked.key != wire.EgressTool {
			masked.report("unknown tool %q; %s", masked.printable(), spelling.Hint(masked.printable(), slices.Sorted(maps.Keys(tools))))
		}
	}
	if l.agentsUnknown {
		return
	}
	var printable []string
	for name, from := range l.agentNames {
		if !from.hasVariable() {
			printable = append(printable, name)
		}
	}
	checkUses(l.agentUses, "agent", c.Agents, printable, "list its manifest under agents")
	for _, use := range l.agentUses {
		if c.Agents[use.text].Run.Attached && strings.HasPrefix(use.from.path, "delegates_to") {
			use.from.report("%s is an attached agent, which behalf cannot launch; remove it", use.from.shown())
		}
	}
}

// checkUses objects to each use of a name that is not defined. It suggests one of the
// printable names, or gives advice when there are none.
func checkUses[T any](pending []word, kind string, defined map[string]T, printable []string, advice string) {
	for _, use := range pending {
		if _, ok := defined[use.text]; ok {
			continue
		}
		hint := advice
		if len(printable) > 0 {
			hint = spelling.Hint(use.text, printable)
		}
		use.from.report("unknown %s %s; %s", kind, use.from.shown(), hint)
	}
}
