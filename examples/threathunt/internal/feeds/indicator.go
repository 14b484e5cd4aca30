// Package feeds reads threat feeds: lists, hosts files, CSV and STIX.
// An indicator is only ever compared, never contacted.
package feeds

import (
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

// Indicator is a domain, with all the names under it, or else a network.
type Indicator struct {
	Domain  string
	Network netip.Prefix
	// Until is when it stops being valid, or zero.
	Until time.Time
}

func (i Indicator) String() string {
	switch {
	case i.Domain != "":
		return i.Domain
	case i.Network.IsSingleIP():
		return i.Network.Addr().String()
	default:
		return i.Network.String()
	}
}

var refang = strings.NewReplacer("[.]", ".", "(.)", ".", "{.}", ".", "[dot]", ".", "(dot)", ".", `\.`, ".",
	"[:]", ":", "[://]", "://", "[/]", "/")

// Two labels at least, so that a stray word cannot name a whole top-level domain.
var domainForm = regexp.MustCompile(`^([\pL\pN_-]+\.)+\pL[\pL\pN-]*$`)

const maxDomain = 253

// parseIndicator reads an address, a network, a domain or a URL, defanged or not.
func parseIndicator(value string) (Indicator, error) {
	text := refang.Replace(strings.ToLower(strings.Trim(value, `"' `)))
	if network, err := netip.ParsePrefix(text); err == nil {
		// Addresses are looked up as IPv4, however a log spells them.
		if network = network.Masked(); network.Addr().Is4In6() {
			network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-96)
		}
		return Indicator{Network: network}, nil
	}
	host := hostOf(text)
	if addr, err := netip.ParseAddr(host); err == nil {
		addr = addr.WithZone("").Unmap()
		return Indicator{Network: netip.PrefixFrom(addr, addr.BitLen())}, nil
	}
	domain := input.Domain(strings.TrimLeft(strings.TrimSuffix(host, "^"), "|*."))
	if len(domain) > maxDomain || !domainForm.MatchString(domain) {
		return Indicator{}, fmt.Errorf("%s is not an address, a network, a domain or a URL", input.Quote(value))
	}
	return Indicator{Domain: domain}, nil
}

// hostOf strips a scheme, a user, a port and a path. Feeds hold URLs that net/url refuses.
func hostOf(text string) string {
	if scheme, rest, ok := strings.Cut(text, "://"); ok && !strings.ContainsAny(scheme, "./") {
		text = rest
		if authority, _, _ := strings.Cut(rest, "/"); strings.Contains(authority, "@") {
			text = rest[strings.LastIndexByte(authority, '@')+1:]
		}
	}
	if end := strings.IndexAny(text, "/?#"); end >= 0 {
		text = text[:end]
	}
	if bracketed, ok := strings.CutPrefix(text, "["); ok {
		text, _, _ = strings.Cut(bracketed, "]")
	} else if host, port, ok := strings.Cut(text, ":"); ok && strings.Trim(port, "0123456789") == "" {
		text = host
	}
	return text
}
