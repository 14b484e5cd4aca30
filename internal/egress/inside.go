package egress

import (
	"net/netip"
	"slices"
)

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
	special    = prefixes(
		"0.0.0.0/8", "127.0.0.0/8", // this machine
		"10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16", // private and shared networks
		"169.254.0.0/16", "168.63.129.16/32", // link-local, and Azure's own services
		"192.0.0.0/24", "198.18.0.0/15", "224.0.0.0/3", // protocols, benchmarks, multicast and reserved
		"192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32", "3fff::/20", // documentation
		"192.88.99.0/24", "2001::/23", "2002::/16", // tunnels, which may end anywhere
	)
)

func prefixes(texts ...string) (all []netip.Prefix) {
	for _, text := range texts {
		all = append(all, netip.MustParsePrefix(text))
	}
	return all
}

// inside reports whether an address is anything but one of the public internet.
func inside(address netip.Addr) bool {
	if address = address.Unmap(); nat64.Contains(address) {
		address = netip.AddrFrom4([4]byte(address.AsSlice()[12:]))
	}
	return !address.Is4() && !globalIPv6.Contains(address) || within(special, address)
}

func within(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address) })
}
