// Package egress says which hosts an agent may connect to, and carries its bytes.
package egress

import (
	"errors"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	defaultPort = 443
	maxName     = 253
	anyBelow    = "*."
)

// A Destination is where a connection leads, and the arguments of its call.
type Destination struct {
	// Host is a name in lower case with no dot at its end, or an address in its shortest form.
	Host string `json:"host"`
	Port uint16 `json:"port"`
}

// The last label begins with a letter, since some resolvers read 0x7f.1 as an address.
var hostName = regexp.MustCompile(`^(\w([\w-]{0,61}\w)?\.)*[A-Za-z]([\w-]{0,61}\w)?$`)

var (
	errPort     = errors.New("write HOST or HOST:PORT, with a port from 1 to 65535 and an IPv6 address in brackets")
	errHost     = errors.New("write a name in ASCII or an IP address, with no scheme, user or path")
	errWildcard = errors.New("a * stands only for the names under a domain, as in *.example.org")
)

// Parse reads HOST or HOST:PORT. Each destination has one spelling, so that no other gets past a policy.
func Parse(text string) (Destination, error) {
	if strings.ContainsAny(text, "/@") {
		return Destination{}, errHost
	}
	if !strings.Contains(text, ":") || strings.HasSuffix(text, "]") {
		text += ":" + strconv.Itoa(defaultPort)
	}
	host, digits, err := net.SplitHostPort(text)
	port, portErr := strconv.ParseUint(digits, 10, 16)
	if err != nil || portErr != nil || port == 0 {
		return Destination{}, errPort
	}
	if address, err := netip.ParseAddr(host); err == nil && address.Zone() == "" {
		return Destination{address.Unmap().String(), uint16(port)}, nil
	}
	if host = strings.TrimSuffix(host, "."); len(host) > maxName || !hostName.MatchString(host) {
		return Destination{}, errHost
	}
	return Destination{strings.ToLower(host), uint16(port)}, nil
}

func (d Destination) String() string { return net.JoinHostPort(d.Host, strconv.Itoa(int(d.Port))) }

// entry is the destination as a manifest has it.
func (d Destination) entry() string {
	return strings.TrimSuffix(d.String(), ":"+strconv.Itoa(defaultPort))
}

// Entry checks one of a manifest's hosts, and returns it in the form that Covers takes.
func Entry(text string) (string, error) {
	rest, wild := strings.CutPrefix(text, anyBelow)
	if strings.Contains(rest, "*") {
		return "", errWildcard
	}
	d, err := Parse(rest)
	switch {
	case err != nil:
		return "", err
	case !wild:
		return d.entry(), nil
	case !hostName.MatchString(d.Host) || !strings.Contains(d.Host, "."):
		return "", errWildcard
	}
	return anyBelow + d.entry(), nil
}

// Covers reports whether some entries have all that another has, which may be a wildcard too.
func Covers(entries []string, other string) bool {
	return slices.ContainsFunc(entries, func(entry string) bool {
		domain, wild := strings.CutPrefix(entry, anyBelow)
		return entry == other || wild && strings.HasSuffix(other, "."+domain)
	})
}
