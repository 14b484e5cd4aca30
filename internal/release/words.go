package release

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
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
	for _, name := range s.Config.ToolsOf(manifest) {
		_, _, tool, _ := s.Config.Tool(name)
		words := terms.ToolWords{Name: name, Does: "makes changes"}
		if tool.Effect == config.Read {
			words.Does = "reads"
		}
		if tool.Approval != nil {
			words.Conditions = []string{"each call needs an approval"}
		}
		tools = append(tools, words)
	}
	return tools
}
