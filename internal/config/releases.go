package config

import (
	"time"

	"github.com/behalf/behalf/internal/textfile"
)

// Releases say how a version of an agent gets from a pipeline into production.
type Releases struct {
	// Required keeps any agent from acting but by a released manifest.
	Required bool
	// AttestWithin is how long an owner has to answer: 72h by default.
	AttestWithin time.Duration
	// Read lists what a released manifest may name under run.read.
	Read   []string
	Canary Canary
}

// Canary says how a new version is tried beside the one in force.
type Canary struct {
	// Percent of new tasks get the new version: 10 by default.
	Percent int
	// Tasks of it must end before it is promoted: 20 by default.
	Tasks int
	// Within is how long that may take, after which it is rolled back: 7d by default.
	Within time.Duration
}

// readReleases adds to agents those that only a pipeline has the manifest of.
func (l *loader) readReleases(v value, agents map[string]Agent) Releases {
	f := v.fields("required", "agents", "attest_within", "read", "canary")
	for _, item := range f.get("agents").items() {
		if name := l.readAgentName(item); name != "" {
			agents[name] = Agent{Name: name, Kind: Specialist, Awaited: true}
		}
	}
	canary := f.get("canary").fields("share", "tasks", "within")
	r := Releases{
		AttestWithin: f.get("attest_within").duration(72*time.Hour, time.Second, 30*day),
		Read: readEach(f.get("read"), func(item value) string {
			path, _ := item.filePath()
			return path
		}),
		Canary: Canary{canary.get("share").percent(10), canary.get("tasks").count(20, 10_000), canary.get("within").duration(7*day, time.Second, 90*day)},
	}
	r.Required, _ = f.get("required").boolean()
	return r
}

// ParseManifest reads a released manifest as if it lay in dir, and looks at no file or
// variable. It does not check the names in it: see [Config.CheckManifest].
func ParseManifest(name string, saved []byte, dir string) (Agent, error) {
	agent, l, err := parseManifest(name, saved, dir)
	if err != nil {
		return Agent{}, err
	}
	return agent, l.problems.err()
}

// CheckManifest is ParseManifest for one whose agents, models and tools must be in the settings.
func (c *Config) CheckManifest(name string, saved []byte, dir string) (Agent, error) {
	agent, l, err := parseManifest(name, saved, dir)
	if err != nil {
		return Agent{}, err
	}
	if from, named := l.agentNames[agent.Name]; named {
		l.agentUses = append(l.agentUses, word{agent.Name, from})
	}
	l.checkReferences(c)
	return agent, l.problems.err()
}

func parseManifest(name string, saved []byte, dir string) (agent Agent, l *loader, err error) {
	l = newLoader()
	l.released = true
	f := &file{loader: l, name: name, dir: dir}
	text, err := textfile.Decode(saved)
	if len(saved) > maxFileSize {
		f.atLine(1).report("the manifest is over the limit of %d MiB", maxFileSize>>20)
	} else if err != nil {
		return Agent{}, nil, err
	} else if root := f.parse(string(text)); root != nil {
		agent = l.readManifest(value{position: f.at(root), node: root})
	}
	return agent, l, nil
}
