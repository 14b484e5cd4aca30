package lint

import (
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/reach"
)

// A listed is a tool, a resource or a prompt of the settings.
type listed struct {
	config.Tool
	name, server string
	// steps lead to it in the settings.
	steps []string
}

func (l *linter) tools() (tools []listed) {
	for _, name := range l.ToolNames() {
		server, own, tool, _ := l.Tool(name)
		steps := []string{"servers", server, "tools", own}
		if tool.Method != "" {
			steps[2], steps[3], _ = strings.Cut(own, ".")
		}
		if !l.IsLakeTool(name) {
			tools = append(tools, listed{tool, name, server, steps})
		}
	}
	return tools
}

// at is the line of one of a tool's keys, or with none the tool's own.
func (l *linter) at(tool listed, key ...string) place {
	return in(l.Settings, slices.Concat(tool.steps, key)...)
}

func (l *linter) checkScopes() {
	isWild := func(scope string, at place) bool {
		if strings.Contains(scope, "*") {
			l.add(WildcardScope, at, "the scope %q has a wildcard, which behalf takes as plain text and another system may not; name each scope", scope)
		}
		return strings.Contains(scope, "*")
	}
	for _, tool := range l.tools() {
		isWild(tool.Scope, l.at(tool, "scope"))
	}
	for name, api := range l.Resources {
		for _, scope := range api.Scopes {
			isWild(scope, in(l.Settings, "resources", name, "scopes", scope))
		}
	}
	if l.Lake != nil {
		isWild(l.Lake.ToolsScope, in(l.Settings, "lake", "tools_scope"))
		for scope := range l.Lake.Grants {
			isWild(scope, in(l.Settings, "lake", "grants", scope))
		}
	}
	// With no list of tools, anyone may call them all.
	opens, anyone := l.opener(), config.Agent{}
	checkHeld := func(scopes []string, section, name string) {
		for _, scope := range scopes {
			if at := in(l.Settings, section, name, "scopes", scope); !isWild(scope, at) && !opens(anyone, scope) && !l.meansMore(scope) {
				l.add(UnusedScope, at, "%s has the scope %q, which no tool, table, API or policy uses; remove it", name, scope)
			}
		}
	}
	for name, group := range l.Groups {
		checkHeld(group.Scopes, "groups", name)
	}
	for name, workload := range l.Workloads {
		checkHeld(workload.Scopes, "workloads", name)
	}
	for name, manifest := range l.Manifests {
		tree := reach.From(l.Config, name, reach.AnyScope)
		for _, scope := range l.Agents[name].Scopes {
			switch at := in(manifest, "scopes", scope); {
			case isWild(scope, at), l.meansMore(scope):
			case !opens(anyone, scope):
				l.add(UnusedScope, at, "%s has the scope %q, which no tool, table, API or policy uses; remove it", name, scope)
			case !slices.ContainsFunc(sortedKeys(tree.Paths), func(member string) bool {
				return l.Agents[member].Awaited || tree.Holds(member, scope) != nil && opens(l.Agents[member], scope)
			}):
				l.add(UnusedScope, at, "%s has the scope %q, but lists none of its tools and has no child that could use it; remove it", name, scope)
			}
		}
	}
}

// opener returns a test of whether a scope would give an agent a tool, a table or an API.
func (l *linter) opener() func(agent config.Agent, scope string) bool {
	tools, apis := map[string][]string{}, map[string]bool{}
	for _, name := range l.ToolNames() {
		_, _, tool, _ := l.Tool(name)
		tools[tool.Scope] = append(tools[tool.Scope], name)
	}
	for _, api := range l.Resources {
		for _, scope := range api.Scopes {
			apis[scope] = true
		}
	}
	return func(agent config.Agent, scope string) bool {
		return apis[scope] || slices.ContainsFunc(tools[scope], agent.MayCall) || reach.UsesLake(l.Config, agent) && l.Lake.Grants[scope] != nil
	}
}

// meansMore reports whether a scope is one of OAuth's or behalf's own, or one that a policy may read.
func (l *linter) meansMore(scope string) bool {
	for _, survey := range l.surveys {
		if survey.Mentions(scope) {
			return true
		}
	}
	return strings.HasPrefix(scope, "behalf:") || slices.Contains([]string{"openid", "profile", "offline_access"}, scope)
}
