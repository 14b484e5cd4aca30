package pipeline

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/egress"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

// checkAuthority refuses unless the grant is in force and covers the manifest, and the agent can have a future.
func (d *Door) checkAuthority(tx *ledger.Tx, e *entry) error {
	pipeline, err := d.identity.GrantOf(tx, e.job)
	if err != nil {
		return err
	}
	if beyond := beyond(pipeline.Terms.V, e.manifest); len(beyond) > 0 {
		return refusal.New(refusal.Forbidden, "the grant of the pipeline %s does not cover %.2000s", pipeline.Name, strings.Join(beyond, ", "))
	}
	ended, endedErr := tx.HoldOf(e.Agent, ledger.Decommissioned)
	revoked, err := tx.Banned("agent:" + e.Agent)
	switch {
	case ended != nil:
		return refusal.New(refusal.Forbidden, "the agent %s is decommissioned", e.Agent)
	case revoked:
		return refusal.New(refusal.Forbidden, "the agent %s is revoked; the administrator can undo that with `behalf reinstate agent:%[1]s`", e.Agent)
	case e.manifest.ExpiredAt(tx.Now):
		return refusal.New(refusal.Invalid, "the manifest has expired already; move expires")
	}
	return cmp.Or(endedErr, err)
}

func beyond(grant ledger.Grant, manifest config.Agent) (found []string) {
	compare := func(kind string, asked, granted []string) {
		for _, name := range asked {
			if !slices.Contains(granted, name) {
				found = append(found, fmt.Sprintf("%s %q", kind, name))
			}
		}
	}
	compare("the agent", []string{manifest.Name}, grant.Agents)
	compare("the owner", []string{manifest.Owner}, grant.Owners)
	compare("the scope", manifest.Scopes, grant.Scopes)
	compare("egress to", slices.DeleteFunc(slices.Clone(manifest.Egress), func(host string) bool { return egress.Covers(grant.Egress, host) }), nil)
	compare("the model", manifest.Models, grant.Models)
	// A child has its own hosts and models.
	compare("delegating to", manifest.DelegatesTo, slices.Concat(grant.Agents, grant.DelegatesTo))
	return found
}
