package config

import "github.com/behalf/behalf/internal/egress"

const maxEgressHosts = 256

// EgressRights returns where an agent may connect, given its manifest and those of the agents above it.
func (c *Config) EgressRights(chain ...Agent) egress.Rights {
	var rights egress.Rights
	for _, agent := range chain {
		rights.Chain = append(rights.Chain, egress.Manifest{Agent: agent.Name, Hosts: agent.Egress})
	}
	return rights
}

func readEgress(v value) []string {
	hosts := readEach(v, func(item value) string {
		text, ok := item.text()
		entry, err := egress.Entry(text)
		if ok && err != nil {
			// It is not shown, since a URL may hold a password.
			item.report("%s is not a host; %v", item.label(), err)
		}
		return entry
	})
	if len(hosts) > maxEgressHosts {
		v.report("egress is over the limit of %d hosts", maxEgressHosts)
	}
	return hosts
}
