package identity

import (
	"slices"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
)

// delegationOf returns a task's delegation, which then stands for the versions that the task began with.
func (s *Server) delegationOf(tx *ledger.Tx, task *ledger.Task) (*ledger.Delegation, error) {
	delegation, err := tx.Delegation(task.Delegation)
	if err != nil {
		return nil, err
	}
	delegation.Versions = task.Versions()
	return delegation, s.agents.Load(tx, delegation.Versions...)
}

// manifests returns that of each agent in a delegation's chain.
func (s *Server) manifests(delegation *ledger.Delegation) (chain []config.Agent) {
	for place, agent := range delegation.Act() {
		manifest := s.config.AgentAt(agent, delegation.Version(place))
		manifest.Name = agent
		chain = append(chain, manifest)
	}
	return chain
}

func (s *Server) manifest(delegation *ledger.Delegation) config.Agent {
	return s.config.AgentAt(delegation.Agent, delegation.Version(0))
}

// chainOf is a delegation that only names its agents, each in the version that is in force.
func chainOf(act ...string) *ledger.Delegation {
	return &ledger.Delegation{Agent: act[0], Above: act[1:]}
}

func (s *Server) checkMayAct(manifest config.Agent, now time.Time) error {
	switch {
	case !s.config.MayAct(manifest):
		return refusal.New(refusal.Forbidden, "this server takes only a released version of %s; `behalf release list` shows where it stands", manifest.Name)
	case manifest.ExpiredAt(now):
		return refusal.New(refusal.Forbidden, "the agent %s expired at %s", manifest.Name, manifest.Expires.Format(time.RFC3339))
	}
	return nil
}

// releases is nil for a chain that has none.
func (s *Server) releases(delegation *ledger.Delegation) (ids []string) {
	for _, manifest := range s.manifests(delegation) {
		ids = append(ids, manifest.Release)
	}
	if slices.Max(ids) == "" {
		return nil
	}
	return ids
}
