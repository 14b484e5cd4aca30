package detect

import (
	"net/netip"
	"slices"
)

type reach int

const (
	public reach = iota
	internal
	// sink is the client itself or nowhere, which is also how blockers answer.
	sink
	// nowhere is an address that no one connects to.
	nowhere
)

var (
	thisNetwork = netip.MustParsePrefix("0.0.0.0/8")
	nat64       = netip.MustParsePrefix("64:ff9b::/96")
	// The documentation ranges are not here: samples and drills use them as public addresses.
	alsoInternal = []netip.Prefix{
		netip.MustParsePrefix("100.64.0.0/10"),    // carrier-grade NAT
		netip.MustParsePrefix("192.0.0.0/24"),     // protocol assignments
		netip.MustParsePrefix("168.63.129.16/32"), // Azure's host services
		netip.MustParsePrefix("fec0::/10"),        // site-local
	}
)

func reachOf(addr netip.Addr) reach {
	if addr = addr.Unmap(); nat64.Contains(addr) {
		addr, _ = netip.AddrFromSlice(addr.AsSlice()[12:])
	}
	switch {
	case addr.IsLoopback(), addr.IsUnspecified(), thisNetwork.Contains(addr):
		return sink
	case addr.IsPrivate(), addr.IsLinkLocalUnicast(),
		slices.ContainsFunc(alsoInternal, func(p netip.Prefix) bool { return p.Contains(addr) }):
		return internal
	case addr.IsGlobalUnicast():
		return public
	default:
		return nowhere
	}
}
