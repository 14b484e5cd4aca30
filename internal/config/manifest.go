package config

import (
	"cmp"
	"errors"
	"path/filepath"
	"regexp"
	"time"

	"go.yaml.in/yaml/v3"
)

const (
	defaultCalls  = 100_000
	maxCalls      = 1_000_000_000
	defaultTokens = 10_000_000
	maxTokens     = 1_000_000_000_000
	defaultLaunch = time.Hour
	maxLaunch     = 30 * day
	defaultMemory = 512 << 20
	minMemory     = 1 << 20
	maxMemory     = 1 << 40

	defaultProcesses = 256
	maxProcesses     = 32_768
	defaultDepth     = 5
	maxDepth         = 16
	defaultChildren  = 1000
	// Temporal lets a workflow have this many children pending.
	maxChildren = 2000
)

func (l *loader) readManifests(list value) map[string]Agent {
	agents := map[string]Agent{}
	l.agentsUnknown = list.misshapen(yaml.SequenceNode)
	listed := map[string]bool{}
	for _, item := range list.items() {
		path, ok := item.filePath()
		if !ok {
			l.agentsUnknown = true
			continue
		}
		if listed[path] {
			item.report("the manifest %s is listed twice; keep one", item.shown())
			continue
		}
		listed[path] = true

		root, err := l.open(path, manifestName(item))
		if err != nil && !errors.Is(err, errReported) {
			item.reportUnreadable("manifest", path, err)
		}
		if agent := l.readManifest(root); agent.Name != "" {
			agents[agent.Name] = agent
		} else {
			l.agentsUnknown = true
		}
	}
	return agents
}

// manifestName is a manifest's path for messages: it leads from where behalf was
// started, unless that would give away a variable's value.
func manifestName(item value) string {
	written := item.node.Value
	if item.hasVariable() || filepath.IsAbs(written) {
		return written
	}
	return filepath.Join(filepath.Dir(item.file.name), written)
}

func (l *loader) readManifest(root value) Agent {
	if !root.given() {
		return Agent{}
	}
	f := root.fields("name", "version", "purpose", "owner", "risk", "expires", "kind", "run", "scopes", "delegates_to", "models", "limits",
		"prompt", "tools", "reads", "egress", "policies")
	agent := Agent{
		Name:        l.readAgentName(f.require("name", "NAME")),
		Version:     f.get("version").remark(),
		Purpose:     f.get("purpose").remark(),
		Owner:       f.get("owner").remark(),
		Risk:        f.get("risk").oneOf(LowRisk, MediumRisk, HighRisk),
		Expires:     f.get("expires").moment(),
		Kind:        cmp.Or(Kind(f.get("kind").oneOf(string(Specialist), string(Factory))), Specialist),
		Scopes:      l.readScopes(f.get("scopes")),
		DelegatesTo: uses(f.get("delegates_to"), &l.agentUses),
		Models:      uses(f.get("models"), &l.modelUses),
		Limits:      readLimits(f.get("limits")),
		Dir:         root.file.dir,
		FreshReads:  f.get("reads").oneOf("recorded", "fresh") == "fresh",
		Egress:      readEgress(f.get("egress")),
	}
	if l.released {
		agent.Policies, _ = f.get("policies").filePath()
	} else {
		agent.Policies = f.get("policies").folder()
	}
	if tools := f.get("tools"); tools.given() {
		agent.Tools = append([]string{}, uses(tools, &l.toolUses)...)
	}
	switch prompt := f.get("prompt"); {
	case !prompt.given():
		agent.Run = readRun(f.require("run", "{command: [program, argument, ...]}"))
	case f.get("run").given():
		prompt.report("a manifest with a prompt is run by the built-in agent; remove run, or prompt")
	case len(agent.Models) == 0:
		prompt.report("the built-in agent needs a model; add models: [NAME]")
	default:
		agent.Prompt, _ = prompt.text()
	}
	for _, key := range []string{"delegates_to", "models"} {
		if agent.Run.Attached && f.get(key).given() {
			f.get(key).report("an attached agent has only tools; remove %s", key)
		}
	}
	return agent
}

func (l *loader) readAgentName(v value) string {
	name, ok := v.text()
	if !ok {
		return ""
	}
	if advice := agentName.fault(name); advice != "" {
		v.report("invalid agent name %s; %s", v.shown(), advice)
		return ""
	}
	if first, taken := l.agentNames[name]; taken {
		v.report("the name %s is taken by %s:%d; give each agent its own", v.shown(), first.file.name, first.line)
		return ""
	}
	l.agentNames[name] = v
	return name
}

var cloudRunJob = regexp.MustCompile(`^projects/[\w.:-]+/locations/[\w-]+/jobs/[\w-]+$`)

func readRun(v value) Run {
	if v.misshapen(yaml.MappingNode) {
		v.report("%s must say how the agent runs; write run: {command: [program, argument, ...]}", v.label())
		return Run{}
	}
	f := v.fields("command", "wasm", "cloudrun", "read", "attached")
	if attached, _ := f.get("attached").boolean(); attached {
		for _, key := range []string{"command", "wasm", "cloudrun", "read"} {
			if f.get(key).given() {
				f.get(key).report("behalf does not launch an attached agent; remove run.%s, or run.attached", key)
			}
		}
		return Run{Attached: true}
	}
	f.requireOne("command", "wasm", "cloudrun")
	wasm, _ := f.get("wasm").filePath()
	job, ok := f.get("cloudrun").text()
	if ok && !cloudRunJob.MatchString(job) {
		f.get("cloudrun").report("run.cloudrun is not a job's full name; write projects/P/locations/L/jobs/J")
	}
	run := Run{Command: f.get("command").command(), Wasm: wasm, CloudRun: job}
	for _, item := range f.get("read").items() {
		if path, ok := item.filePath(); ok {
			run.Read = append(run.Read, path)
		}
	}
	if f.get("read").given() && (wasm != "" || job != "") {
		f.get("read").report("run.read applies only to a command; remove it")
	}
	return run
}

func readLimits(v value) Limits {
	f := v.fields("calls", "tokens", "launch", "memory", "processes", "depth", "children")
	return Limits{
		Calls:  f.get("calls").count(defaultCalls, maxCalls),
		Tokens: f.get("tokens").count(defaultTokens, maxTokens),
		Launch: f.get("launch").duration(defaultLaunch, time.Second, maxLaunch),
		Memory: f.get("memory").size(defaultMemory, minMemory, maxMemory),

		Processes: f.get("processes").count(defaultProcesses, maxProcesses),
		Depth:     f.get("depth").count(defaultDepth, maxDepth),
		Children:  f.get("children").count(defaultChildren, maxChildren),
	}
}
