package release

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/registry"
	"github.com/behalf/behalf/internal/terms"
)

// words are what an owner attests. Their digest covers the signed statement's, and so this exact version.
func (s Releases) words(tx *ledger.Tx, r *ledger.Release) (terms.Words, error) {
	manifest, err := registry.Manifest(r)
	if err != nil {
		return terms.Words{}, err
	}
	listed, trimmed := manifest.Scopes, s.Config.Released.State(r.Agent).Trimmed
	manifest.Scopes = slices.DeleteFunc(slices.Clone(listed), func(scope string) bool { return slices.Contains(trimmed, scope) })
	changes, err := s.changes(tx, r, manifest)
	if err != nil {
		return terms.Words{}, err
	}
	if withheld := without(listed, manifest.Scopes); withheld != "" {
		changes = append(changes, fmt.Sprintf("It also lists these scopes, which stay dropped until a certification restores them: %s.", withheld))
	}
	signed := fmt.Sprintf("Its signed statement is %s.", Statement(r))
	if r.Artifact != "" {
		signed = fmt.Sprintf("Its artifact is %s, and its signed statement %s.", r.Artifact, Statement(r))
	}
	from, next := r.Origin.V, "If you allow it, it goes live at once."
	if canary := s.Config.Releases.Canary; s.needsCanary(tx, r) {
		next = fmt.Sprintf("If you allow it, %d%% of new tasks get it, and it goes live once %d of them have done no worse than the others.", canary.Percent, canary.Tasks)
	}
	return terms.Words{
		Question: fmt.Sprintf("Release %s %s?", r.Agent, r.Version), Agent: r.Agent, Purpose: manifest.Purpose,
		Scopes: manifest.Scopes, Tools: s.tools(manifest), Lasts: "as long as it is the newest version",
		Facts: append(changes,
			fmt.Sprintf("The pipeline %s built it from %s, at the commit %s on %s.", from.Pipeline, from.Repository, from.Commit, from.Branch),
			signed, next),
	}, nil
}

// Statement is the digest of a release's envelope.
func Statement(r *ledger.Release) string {
	return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(r.Envelope)))
}

func (s Releases) tools(manifest config.Agent) (tools []terms.ToolWords) {
	for _, name := range s.Config.ToolNames() {
		if _, _, tool, _ := s.Config.Tool(name); slices.Contains(manifest.Scopes, tool.Scope) && manifest.MayCall(name) {
			words := terms.ToolWords{Name: name, Does: "makes changes"}
			if tool.Effect == config.Read {
				words.Does = "reads"
			}
			if tool.Approval != nil {
				words.Conditions = []string{"each call needs an approval"}
			}
			tools = append(tools, words)
		}
	}
	return tools
}

// changes say what a release may do that the version in force may not, and the reverse.
func (s Releases) changes(tx *ledger.Tx, r *ledger.Release, next config.Agent) (facts []string, err error) {
	now := s.Config.Agent(r.Agent)
	for _, part := range []struct {
		name     string
		from, to []string
	}{
		{"scopes", now.Scopes, next.Scopes}, {"tools", s.toolNames(now), s.toolNames(next)}, {"agents to hand work to", now.DelegatesTo, next.DelegatesTo},
		{"hosts", now.Egress, next.Egress}, {"models", now.Models, next.Models}, {"paths on the server", pathsBeyond(now), pathsBeyond(next)},
		// A job brings its service account, and no grant names one.
		{"Cloud Run jobs", []string{now.Run.CloudRun}, []string{next.Run.CloudRun}},
	} {
		if gained := without(part.to, part.from); gained != "" {
			facts = append(facts, fmt.Sprintf("It gains these %s: %s.", part.name, gained))
		}
		if lost := without(part.from, part.to); lost != "" {
			facts = append(facts, fmt.Sprintf("It gives up these %s: %s.", part.name, lost))
		}
	}
	// A stated risk replaces the one that its scopes would give, and policy goes by it.
	if next.Risk != now.Risk {
		level, why := s.Config.RiskOf(next)
		facts = append(facts, fmt.Sprintf("Its risk counts as %s, since %s.", level, why))
	}
	if next.Kind == config.Factory && now.Kind != config.Factory {
		facts = append(facts, "It becomes a factory, whose children each get a client of their own.")
	}
	if now.Awaited {
		return facts, nil
	}
	policies, err := policiesOf(tx, now)
	for fact, differs := range map[string]bool{
		"Its own policies change.": !maps.Equal(policies, r.Policies.V), "Its limits change.": now.Limits != next.Limits,
		"Its prompt changes.":                        now.Prompt != next.Prompt,
		"Its owner changes, from " + now.Owner + ".": now.Owner != "" && now.Owner != next.Owner, "Its expiry changes.": !now.Expires.Equal(next.Expires),
	} {
		if differs {
			facts = append(facts, fact)
		}
	}
	slices.Sort(facts)
	if facts == nil {
		facts = []string{"Its rights, limits and policies stay as they are."}
	}
	return facts, err
}

// pathsBeyond are those that a manifest names outside its own folder.
func pathsBeyond(manifest config.Agent) []string {
	return slices.DeleteFunc(slices.Concat(manifest.Run.Read, manifest.Run.Command), func(path string) bool {
		inside, err := filepath.Rel(manifest.Dir, path)
		return !filepath.IsAbs(path) || err == nil && filepath.IsLocal(inside)
	})
}

func (s Releases) toolNames(manifest config.Agent) (names []string) {
	for _, tool := range s.tools(manifest) {
		names = append(names, tool.Name)
	}
	return names
}

func policiesOf(tx *ledger.Tx, manifest config.Agent) (map[string]string, error) {
	if manifest.Release == "" {
		return policy.ReadFolder(manifest.Policies)
	}
	r, err := tx.Release(manifest.Release)
	if err != nil {
		return nil, err
	}
	return r.Policies.V, nil
}

func without(these, those []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(these), func(one string) bool { return slices.Contains(those, one) }), ", ")
}
