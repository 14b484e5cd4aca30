package config

import (
	"net/netip"
	"time"

	"github.com/behalf/behalf/internal/egress"
)

const maxEgressHosts = 256

// Egress bounds the connections that agents make to the hosts in their manifests.
type Egress = egress.Settings

// EgressRights returns where an agent may connect, given its manifest and those of the agents above it.
func (c *Config) EgressRights(chain ...Agent) egress.Rights {
	rights := egress.Rights{Settings: c.Egress}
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
	if v.given() && len(v.node.Content) > maxEgressHosts {
		v.report("egress is over the limit of %d hosts", maxEgressHosts)
	}
	return hosts
}

func readEgressSettings(v value) Egress {
	f := v.fields("private", "bytes", "idle")
	settings := Egress{Limits: egress.Limits{
		Bytes: f.get("bytes").size(0, 1<<20, 1<<40),
		Idle:  f.get("idle").duration(0, time.Second, maxTokenTTL),
	}}
	for _, item := range f.get("private").items() {
		text, ok := item.text()
		network, err := netip.ParsePrefix(text)
		if address, notOne := netip.ParseAddr(text); notOne == nil && address.Zone() == "" {
			network, err = address.Prefix(address.BitLen())
		}
		if ok && (err != nil || network != network.Masked() || network.Addr().Is4In6()) {
			item.report("%s cannot be %s; write an address such as 10.1.2.3, or a network such as 10.1.0.0/16", item.label(), item.shown())
		}
		settings.Private = append(settings.Private, network)
	}
	return settings
}
