package egress

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

// dialWithin bounds the lookup of a name and the attempts at its addresses, together.
const dialWithin = 10 * time.Second

// maxAttempts leaves each address a useful share of that time.
const maxAttempts = 4

// Rights say where a task may connect.
type Rights struct {
	// Chain has the task's own manifest, and those of the agents above it.
	Chain []Manifest
	Settings
}

// Settings are the server's say, which no manifest can change.
type Settings struct {
	// Private are the networks, beside the public internet, of which a manifest may list an address.
	Private []netip.Prefix
	Limits
}

// A Manifest is an agent's list of hosts.
type Manifest struct {
	Agent string
	Hosts []string
}

// Check refuses a destination that a manifest does not list, or an address that is not open. It looks up no name.
func (r Rights) Check(d Destination) error {
	for _, manifest := range r.Chain {
		if !Covers(manifest.Hosts, d.entry()) {
			return refusal.New(refusal.Forbidden, "the manifest of %s does not list %s under egress", manifest.Agent, d.entry())
		}
	}
	if address, err := netip.ParseAddr(d.Host); err == nil && inside(address) && !within(r.Private, address) {
		return refusal.New(refusal.Forbidden, "%s is not a public address, and the server's settings do not list it under egress.private", address)
	}
	return nil
}

// CheckCall is Check for the arguments of a call.
func (r Rights) CheckCall(arguments json.RawMessage) error {
	var given Destination
	err := json.Unmarshal(arguments, &given)
	if d, _ := Parse(given.String()); err != nil || d != given || d.Host == "" {
		return refusal.New(refusal.Invalid, `the arguments are {"host", "port"}, with the host in lower case`)
	}
	return r.Check(given)
}

// open keeps the addresses that a listed name may lead to: those that are public, or allowed in their own right.
func (r Rights) open(found []netip.Addr, port uint16) (open []netip.Addr) {
	for _, address := range found {
		if address = address.Unmap(); !inside(address) || r.Check(Destination{address.String(), port}) == nil {
			open = append(open, address)
		}
	}
	return open
}

// Dial connects to a destination that has passed Check. It looks a name up once and dials
// what it has checked, so a name server cannot change its answer in between. The address is
// the last that it considered, and is not for the agent to see.
func (r Rights) Dial(ctx context.Context, d Destination) (conn *net.TCPConn, address netip.Addr, err error) {
	ctx, cancel := context.WithTimeout(ctx, dialWithin)
	defer cancel()
	found, err := lookUp(ctx, d.Host)
	if err != nil || len(found) == 0 {
		return nil, address, refusal.New(refusal.Unreachable, "no address was found for %s", d.Host)
	}
	open := r.open(found, d.Port)
	if len(open) == 0 {
		return nil, found[0].Unmap(), refusal.New(refusal.Forbidden,
			"%s leads to an address that is not public; to allow that, list the address itself under egress, and under egress.private in the server's settings", d.Host)
	}
	open = open[:min(len(open), maxAttempts)]
	dialer := net.Dialer{Timeout: dialWithin / time.Duration(len(open))}
	for _, address = range open {
		if conn, err = dialer.DialTCP(ctx, "tcp", netip.AddrPort{}, netip.AddrPortFrom(address, d.Port)); err == nil {
			return conn, address, nil
		}
	}
	return nil, address, refusal.New(refusal.Unreachable, "%s cannot be reached: %v", d, withoutAddresses(err))
}

func lookUp(ctx context.Context, host string) ([]netip.Addr, error) {
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address}, nil
	}
	if strings.Contains(host, ".") {
		// With this, the machine's search domains cannot make it another name.
		host += "."
	}
	return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
}

func withoutAddresses(err error) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		return failed.Err
	}
	return err
}
