package policy

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/refusal"
)

// versionJoint stands before the version of each agent's rules that had a say in a decision.
const versionJoint = "+"

// ReadFolder returns the text of each policy in a folder, by its path there.
func ReadFolder(dir string) (map[string]string, error) {
	sources, err := readFolder(dir, isPolicy)
	return byPath(sources), err
}

func byPath(sources []source) map[string]string {
	files := map[string]string{}
	for _, s := range sources {
		files[s.path] = s.text
	}
	return files
}

func inOrder(files map[string]string) (sources []source) {
	for _, path := range slices.Sorted(maps.Keys(files)) {
		sources = append(sources, source{path, files[path]})
	}
	return sources
}

// Check refuses files that [Engine.AddRelease] would.
func Check(ctx context.Context, files map[string]string) error {
	_, err := compile(ctx, "", inOrder(files))
	return err
}

// AddRelease has a release's own policies asked about each chain that has it.
func (e *Engine) AddRelease(ctx context.Context, release string, files map[string]string) (err error) {
	compiled := new(rules)
	if len(files) > 0 {
		if compiled, err = compile(ctx, "", inOrder(files)); err != nil {
			return err
		}
	}
	e.released.Store(release, compiled)
	return nil
}

// HasRelease reports whether a release has been added.
func (e *Engine) HasRelease(release string) bool {
	_, known := e.released.Load(release)
	return known
}

// A layer is an agent's own rules.
type layer struct {
	agent string
	*rules
}

// layers returns those of a question's chain, from its root down. Rules that are missing
// might have denied, so there is then no decision.
func (s *set) layers(input Input) (chain []layer, _ error) {
	for place, agent := range slices.Backward(input.Act) {
		own := cmp.Or(s.imposed[agent], s.agents[agent])
		if s.imposed[agent] == nil && place < len(input.Releases) && input.Releases[place] != "" {
			released, known := s.released.Load(input.Releases[place])
			if !known {
				return nil, refusal.New(refusal.Unavailable, "the policies of the release %s of %s are not loaded; try again", input.Releases[place], agent)
			}
			own = released.(*rules)
		}
		if own != nil && len(own.sources) > 0 && !slices.Contains(chain, layer{agent, own}) {
			chain = append(chain, layer{agent, own})
		}
	}
	return chain, nil
}

func (s *set) versionWith(chain []layer) string {
	version := s.version
	for _, l := range chain {
		version += versionJoint + l.version
	}
	return version
}

func (s *set) versionFor(input Input) string {
	chain, _ := s.layers(input)
	return s.versionWith(chain)
}

// VersionFor is the version that would decide a question now.
func (e *Engine) VersionFor(input Input) string { return e.current().versionFor(input) }

// JointVersion names all the rules that either of two decisions was made under.
func JointVersion(first, second string) string {
	parts := strings.Split(first, versionJoint)
	for _, part := range strings.Split(second, versionJoint)[1:] {
		if !slices.Contains(parts, part) {
			parts = append(parts, part)
		}
	}
	return strings.Join(parts, versionJoint)
}

// CheckJudged refuses the start of an agent's release, unless any rules that it has about
// starts are among those of the version that allowed it.
func (e *Engine) CheckJudged(version, agent, release string) error {
	chain, err := e.current().layers(Input{Act: []string{agent}, Releases: []string{release}})
	if len(chain) > 0 && chain[0].judgesStarts() && !strings.Contains(version, versionJoint+chain[0].version) {
		return refusal.New(refusal.Unavailable, "the policies of %s changed while its start was being decided; try again", agent)
	}
	return err
}

func (r *rules) judgesStarts() bool { return len(r.queries[onStart].asked) > 0 }

func (s *set) judgesStarts() bool {
	judges := s.own.judgesStarts()
	for _, own := range s.agents {
		judges = judges || own.judgesStarts()
	}
	for _, own := range s.released.Range {
		judges = judges || own.(*rules).judgesStarts()
	}
	return judges
}

// tighten adds what an agent's rules say to what the rules above them have said.
func (a *answer) tighten(more answer, depth int) error {
	for _, filter := range more.limits.Filters {
		// Which rows are left would tell what the mask hides.
		if a.limits.MaskOf(filter.Column) != "" {
			return fmt.Errorf("a row_filter reads the column %.140q, which another policy masks", filter.Column)
		}
	}
	for _, required := range more.requirements {
		required.depth = depth
		a.requirements = append(a.requirements, required)
	}
	a.reasons = append(a.reasons, more.reasons...)
	a.limits.Filters, a.limits.Masks = append(a.limits.Filters, more.limits.Filters...), append(a.limits.Masks, more.limits.Masks...)
	return nil
}
