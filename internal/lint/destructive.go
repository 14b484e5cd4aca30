package lint

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/upstream"
)

// Definitions returns MCP's definitions of some tools of a server, which it takes by the server's own names.
type Definitions func(ctx context.Context, server string, tools []string) ([]json.RawMessage, error)

// FromServers starts or contacts each server, and so needs the settings with their secrets.
func FromServers(settings *config.Config) Definitions {
	return func(ctx context.Context, name string, _ []string) ([]json.RawMessage, error) {
		server := upstream.New(name, settings.Servers[name], settings.Variables)
		defer server.Close()
		return server.Tools(ctx, func(tool string) string { return tool })
	}
}

func (l *linter) checkDestructive(ctx context.Context) {
	l.partial[UnapprovedDestruction] = l.Definitions == nil || l.awaitsManifests()
	report := func(tool listed, who string) {
		if !l.isGuarded(ctx, tool) {
			l.add(UnapprovedDestruction, l.at(tool), "%s %s destructive, but it needs no approval; add approval: {group: NAME} or {self: true}", who, tool.name)
		}
	}
	unmarked := map[string]map[string]listed{}
	for _, tool := range l.tools() {
		switch {
		case tool.Approval != nil || tool.Method != "":
		case tool.Destructive:
			report(tool, "the settings mark")
		case l.Definitions != nil:
			if unmarked[tool.server] == nil {
				unmarked[tool.server] = map[string]listed{}
			}
			_, own := config.SplitName(tool.name)
			unmarked[tool.server][own] = tool
		}
	}
	for _, server := range sortedKeys(unmarked) {
		definitions, err := l.Definitions(ctx, server, sortedKeys(unmarked[server]))
		if err != nil {
			l.partial[UnapprovedDestruction] = true
			l.add(UnapprovedDestruction, in(l.Settings, "servers", server), "cannot tell which tools of %s are destructive: %.500s", server, err)
		}
		for _, definition := range definitions {
			// MCP takes a missing hint for true, which would flag nearly every tool that writes.
			var said struct {
				Name        string `json:"name"`
				Annotations struct {
					Destructive bool `json:"destructiveHint"`
				} `json:"annotations"`
			}
			// A hint of the wrong type is none, and the other fields are still read.
			_ = json.Unmarshal(definition, &said)
			if tool, asked := unmarked[server][said.Name]; asked && said.Annotations.Destructive {
				report(tool, "its server marks")
			}
		}
	}
}

// isGuarded reports whether policies require approval for every agent that could call a tool.
func (l *linter) isGuarded(ctx context.Context, tool listed) bool {
	var callers []config.Agent
	for _, agent := range l.Agents {
		if agent.Awaited || agent.Covers(tool.name, tool.Tool) {
			callers = append(callers, agent)
		}
	}
	if callers == nil {
		callers = []config.Agent{{}}
	}
	return !slices.ContainsFunc(callers, func(agent config.Agent) bool {
		return !l.surveys[l.Policies].Guards(ctx, agent, tool.name, tool.Tool) && !l.surveys[agent.Policies].Guards(ctx, agent, tool.name, tool.Tool)
	})
}
