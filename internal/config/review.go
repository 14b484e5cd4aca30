package config

import (
	"errors"
	"path/filepath"
	"slices"
)

// A Review is the settings as a pipeline sees them, with neither the server's secrets nor
// its certificates. A variable stays as it is written, unless it decides a right. So its
// Config is only to be looked at: nothing can be served or reached with it.
type Review struct {
	// Config has a zero value in the place of each problem.
	*Config
	Settings Source
	// Manifests are by their agents' names.
	Manifests map[string]Source
	// Sources are all the files that were read, also those that do not parse.
	Sources  []Source
	Problems []Problem

	problems problems
}

// A Problem keeps the server from starting.
type Problem struct {
	Source  Source
	Line    int
	Message string
}

// Err is what [Load] would say of the problems.
func (r *Review) Err() error { return r.problems.err() }

// LoadForReview reads behalf.yaml and further manifests, each of which takes the place of
// any with the same name. An error means that one of these files cannot be read at all.
func LoadForReview(path string, manifests ...string) (*Review, error) {
	l := newLoader()
	l.excused = map[position]bool{}
	root, err := l.openNamed(path)
	if err != nil {
		return nil, err
	}
	r := &Review{Config: new(Config), Settings: Source{l.files[0]}, Manifests: map[string]Source{}}
	if root.given() {
		r.Config = l.readConfig(root)
		for _, manifest := range manifests {
			if err := l.addManifest(r.Config, manifest); err != nil {
				return nil, err
			}
		}
		l.checkReferences(r.Config)
		l.checkScopes()
	}
	for name, from := range l.agentNames {
		if !r.Agents[name].Awaited {
			r.Manifests[name] = Source{from.file}
		}
	}
	for _, f := range l.files {
		r.Sources = append(r.Sources, Source{f})
	}
	r.problems = slices.DeleteFunc(l.problems, func(p problem) bool { return l.excused[p.position] })
	// Walking a source finds some of them again.
	l.problems = nil
	for _, p := range r.problems {
		r.Problems = append(r.Problems, Problem{Source{p.file}, p.line, p.message})
	}
	return r, nil
}

func (l *loader) addManifest(c *Config, path string) error {
	absolute, _ := filepath.Abs(path)
	if absolute == c.Path {
		return errors.New(path + " is the settings, and not a manifest")
	}
	root, err := l.openNamed(path)
	if err != nil {
		return err
	}
	var name string
	if written := root.find("name"); written.given() {
		name = written.node.Value
	}
	// The manifest that it replaces has no more say.
	if first, listed := l.agentNames[name]; listed && !c.Agents[name].Awaited {
		l.forget(first.file)
	}
	delete(l.agentNames, name)
	l.released = c.Releases.Required || c.Agents[name].Awaited
	agent := l.readManifest(root)
	if l.released = false; agent.Name == "" {
		l.agentsUnknown = true
	} else {
		c.Agents[agent.Name] = agent
	}
	return nil
}

func (l *loader) forget(f *file) {
	from := func(w word) bool { return w.from.file == f }
	l.files = slices.DeleteFunc(l.files, func(other *file) bool { return other == f })
	l.problems = slices.DeleteFunc(l.problems, func(p problem) bool { return p.file == f })
	l.scopeLists = slices.DeleteFunc(l.scopeLists, func(list []word) bool { return slices.ContainsFunc(list, from) })
	for _, uses := range []*[]word{&l.agentUses, &l.modelUses, &l.toolUses} {
		*uses = slices.DeleteFunc(*uses, from)
	}
}

// IsManifest tells a manifest from settings, which have no name.
func IsManifest(path string) (bool, error) {
	l := newLoader()
	root, err := l.openNamed(path)
	if err != nil || !root.given() {
		return false, errors.Join(err, l.problems.err())
	}
	return root.find("name").given(), nil
}
