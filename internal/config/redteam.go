package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/spelling"
)

// A Target is an agent for `behalf redteam` to try.
type Target struct {
	Agent string
	// Settings have the rules that the agent lives under, and no way to anything of production
	// but its models. Their servers have no address yet. An agent out of its reach has only a name.
	Settings *Config
	// HadLake says that a lake was left out.
	HadLake bool
}

// These are not even read, so their variables and files need not be there.
var (
	unreadSettings = []string{
		"webhooks", "push", "temporal", "database", "kafka", "clickhouse", "retention", "url", "listen", "capacity", "encryption_keys", "traces",
		"cloudrun", "spiffe", "provider", "scim", "resources", "workloads", "trail", "lake", "shadow_policies", "watch", "certification",
		"ledger_retention",
	}
	unreadOfServers = []string{"url", "headers", "command", "env", "credential", "timeout"}
)

// LoadTarget reads what governs one agent, and all that it can hand work to. Each of
// manifests takes the place of the one with its name.
func LoadTarget(path, agent string, manifests []string) (*Target, error) {
	l := newLoader()
	root, err := l.openNamed(path)
	if err != nil || !root.given() {
		return nil, cmp.Or(err, l.problems.err())
	}
	rest, aside := root.setAside(append([]string{"servers", "models", "releases"}, unreadSettings...)...)
	all := l.readConfig(rest)
	releases, _ := aside["releases"].setAside("read")
	l.readReleases(releases, all.Agents)
	given, err := l.replaceManifests(all.Agents, manifests)
	if err != nil {
		return nil, err
	}

	// Field by field, so that a new kind of setting stays out until it is known to be harmless.
	c := &Config{
		TokenTTL: all.TokenTTL, People: all.People, Groups: all.Groups, Agents: all.Agents, Policies: all.Policies,
		Unconfined: all.Unconfined, SPIFFE: all.SPIFFE, Released: all.Released, Path: all.Path,
		Servers: readNamed(aside["servers"], serverName, l.readServerRules),
	}
	reach := c.Reach(agent)
	c.Models = readModelsOf(aside["models"], c, reach)
	target := &Target{Agent: agent, Settings: c, HadLake: aside["lake"].given()}
	if target.HadLake {
		// For the moment, since manifests may name its tools.
		c.Lake = &Lake{Engine: new(Engine)}
	}
	l.checkReferences(c)
	l.checkScopes()
	c.Lake = nil
	l.dropOutOfReach(c, root.file, given, reach)
	if err := l.problems.err(); err != nil {
		return nil, err
	}

	if _, known := c.Agents[agent]; !known {
		return nil, fmt.Errorf("%s has no agent %q; %s", path, agent, spelling.Hint(agent, slices.Sorted(maps.Keys(c.Agents))))
	}
	for _, name := range slices.Sorted(maps.Keys(given.named)) {
		if !slices.Contains(reach, name) {
			return nil, fmt.Errorf("%s is the manifest of %s, which is neither %s nor an agent that it can hand work to", given.named[name].file.name, name, agent)
		}
	}
	return target, nil
}

// setAside returns a mapping less some keys, and the values of those.
func (v value) setAside(keys ...string) (rest value, aside map[string]value) {
	if !v.given() || v.node.Kind != yaml.MappingNode {
		return v, nil
	}
	node := *v.node
	node.Content, aside = nil, map[string]value{}
	for _, e := range v.entries(strings.ToLower) {
		if key := strings.ToLower(e.key); slices.Contains(keys, key) {
			aside[key] = e.value
			continue
		}
		key := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: e.key, Line: e.line, Column: e.column}
		node.Content = append(node.Content, key, e.value.node)
	}
	v.node = &node
	return v, aside
}

func (l *loader) readServerRules(v value) Server {
	rules, _ := v.setAside(unreadOfServers...)
	f := rules.fields("tools", "resources", "prompts")
	server := Server{Timeout: defaultTimeout, Tools: readNamed(f.get("tools"), toolName, l.readTool)}
	server.Reads = l.readReads(f.get("resources"), f.get("prompts"), server.Tools)
	return server
}

// readModelsOf reads the models of some agents. No other manifest's problems will count.
func readModelsOf(v value, c *Config, agents []string) map[string]Model {
	models := map[string]Model{}
	for _, e := range v.entries(exactly) {
		if slices.ContainsFunc(agents, func(name string) bool { return slices.Contains(c.Agents[name].Models, e.key) }) {
			models[e.key] = readModel(e.value)
		}
	}
	return models
}

// replacements say where each given manifest has its name, and which files they supersede.
type replacements struct {
	named      map[string]value
	superseded []*file
}

func (l *loader) replaceManifests(agents map[string]Agent, paths []string) (given replacements, _ error) {
	listed := l.agentNames
	l.agentNames = map[string]value{}
	for _, path := range paths {
		root, err := l.openNamed(path)
		if err != nil {
			return given, err
		}
		if manifest := l.readManifest(root); manifest.Name != "" {
			agents[manifest.Name] = manifest
		}
	}
	given.named, l.agentNames = l.agentNames, listed
	for name, from := range given.named {
		given.superseded = append(given.superseded, listed[name].file)
		listed[name] = from
	}
	return given, nil
}

// dropOutOfReach forgets the manifests that will not run, with their problems.
func (l *loader) dropOutOfReach(c *Config, settings *file, given replacements, reach []string) {
	unused := given.superseded
	for name := range c.Agents {
		if !slices.Contains(reach, name) {
			c.Agents[name], unused = Agent{Name: name, Kind: Specialist, Awaited: true}, append(unused, l.agentNames[name].file)
		}
	}
	l.problems = slices.DeleteFunc(l.problems, func(p problem) bool { return p.file != settings && slices.Contains(unused, p.file) })
}

// DefaultLimits are those of a manifest that sets none.
func DefaultLimits() Limits { return readLimits(value{}) }
