package release

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
)

// changes say what a release may do that the version in force may not, and the reverse.
func (s Releases) changes(tx *ledger.Tx, r *ledger.Release, next config.Agent) (facts []string, err error) {
	now := s.Config.Agent(r.Agent)
	for _, part := range []struct {
		name     string
		from, to []string
	}{
		{"scopes", now.Scopes, next.Scopes}, {"tools", s.Config.ToolsOf(now), s.Config.ToolsOf(next)}, {"agents to hand work to", now.DelegatesTo, next.DelegatesTo},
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
