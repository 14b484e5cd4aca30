package directory

import (
	"slices"

	"github.com/behalf/behalf/identity/internal/scim"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
)

// manifests returns the agents that a record is about, since SCIM's names have no letter case.
func (p *provisioning) manifests(name string) (agents []string) {
	for agent := range p.config.Agents {
		if config.Fold(agent) == config.Fold(name) {
			agents = append(agents, agent)
		}
	}
	slices.Sort(agents)
	return agents
}

// replaceAgent stops an agent whose record is inactive or deleted, until an active one names it.
func (p *provisioning) replaceAgent(before, after *ledger.Resource, write func() error) error {
	if err := write(); err != nil {
		return err
	}
	if after != nil && after.Active {
		return p.tx.Unban(deactivation(after.Name))
	}
	for _, record := range []*ledger.Resource{before, after} {
		if record != nil {
			if err := p.stopAgent(record.Name); err != nil {
				return err
			}
		}
	}
	return nil
}

// stopAgent also holds for a manifest that is yet to come.
func (p *provisioning) stopAgent(name string) error {
	if stopped, err := p.tx.Banned(deactivation(name)); stopped || err != nil {
		return err
	}
	for _, agent := range p.manifests(name) {
		if err := p.then.EndAll(p.tx, p.actor, ledger.ByAgent, agent, "the agent "+agent+" was deactivated in the company's directory"); err != nil {
			return err
		}
	}
	return p.tx.Ban(deactivation(name))
}

func (p *provisioning) Profile(name string) (*scim.Profile, error) {
	agents := p.manifests(name)
	if len(agents) == 0 {
		return nil, nil
	}
	manifest := p.config.Agent(agents[0])
	state, err := p.AgentState(p.tx, manifest.Name)
	return &scim.Profile{Version: manifest.Version, Purpose: manifest.Purpose, Risk: p.config.Risk(manifest.Name), State: state, Scopes: manifest.Scopes}, err
}
