package egress

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

func TestAnEntryHasOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"API.Example.com.":       "api.example.com",
		"example.com:443":        "example.com",
		"host:08443":             "host:8443",
		"*.Example.org:80":       "*.example.org:80",
		"_a.xn--bcher-kva.de":    "_a.xn--bcher-kva.de",
		"[2001:DB8:0::1]":        "[2001:db8::1]",
		"[::ffff:10.0.0.1]:5432": "10.0.0.1:5432",
	} {
		if got, err := Entry(text); got != want || err != nil {
			t.Errorf("%q is %q, %v; want %q", text, got, err, want)
		}
	}
	for want, texts := range map[error][]string{
		errWildcard: {"*", "*.com", "*.com.", "a.*.com", "*example.com", "*.*.example.com", "*.10.0.0.1", "example.com:*"},
		errPort:     {"a:", "a:0", "a:65536", "a:+1", "a:https", "::1", "[::1"},
		errHost: {
			"", ".", "a..b", ".a", "-a.b", "a b", "a\n", "bücher.de", "\u212a.com", "https://a", "a/b", "u:p@a", "10.0.0.0/8",
			"2130706433", "0x7f.1", "127.1", "010.0.0.1", "[fe80::1%eth0]", strings.Repeat("a", 64), strings.Repeat("a.", 127) + "a",
		},
	} {
		for _, text := range texts {
			if got, err := Entry(text); !errors.Is(err, want) {
				t.Errorf("%q is %q, %v; want %v", text, got, err, want)
			}
		}
	}
}

func TestWhatAListCovers(t *testing.T) {
	entries := []string{"api.example.com", "*.example.org", "*.example.net:80", "host:8443"}
	for want, texts := range map[bool][]string{
		true: {"api.example.com:443", "API.example.com.", "a.example.org", "a.b.example.org", "a.example.net:80", "host:8443"},
		false: {
			"api.example.com:80", "a.api.example.com", "example.com", "example.org", "anexample.org", "a.example.org.test",
			"a.example.org:8443", "a.example.net", "a.example.net:8080", "host", "host:443",
		},
	} {
		for _, text := range texts {
			if d, err := Parse(text); err != nil || Covers(entries, d.entry()) != want {
				t.Errorf("whether %s is listed is not %v: %v", text, want, err)
			}
		}
	}
}

func addresses(texts string) (all []netip.Addr) {
	for text := range strings.FieldsSeq(texts) {
		all = append(all, netip.MustParseAddr(text))
	}
	return all
}

// Nothing here is dialled.
func TestOnlyThePublicInternetIsOutside(t *testing.T) {
	for want, texts := range map[bool]string{
		true: `0.0.0.0 0.1.2.3 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.0.1 169.254.0.1 172.16.0.0 172.31.255.255
			192.0.0.1 192.168.1.1 198.19.0.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
			:: ::1 ::10.0.0.1 ::ffff:127.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 100::1 2001::1 2002:a00:1::1 fc00::1 fd00::1 fe80::1 fec0::1 ff02::1
			fe80::1%eth0 2600::1%eth0`,
		false: `1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255
			::ffff:11.0.0.0 64:ff9b::11.0.0.0 2001:200::1 2600::1`,
	} {
		for _, address := range addresses(texts) {
			if inside(address) != want {
				t.Errorf("whether %s is inside is not %v", address, want)
			}
		}
	}
}

func TestANameLeadsInsideOnlyIfEveryManifestAndTheSettingsNameTheAddress(t *testing.T) {
	found := addresses("10.0.0.1 ::ffff:10.0.0.2 11.0.0.0")
	both, second := []string{"10.0.0.1", "10.0.0.2"}, []string{"10.0.0.1:80", "10.0.0.2"}
	for name, c := range map[string]struct {
		own, parent   []string
		private, want string
	}{
		"all agree":        {both, both, "10.0.0.0/8", "10.0.0.1 10.0.0.2 11.0.0.0"},
		"another network":  {both, both, "10.1.0.0/16", "11.0.0.0"},
		"only the setting": {nil, nil, "10.0.0.0/8", "11.0.0.0"},
		"another port":     {second, both, "10.0.0.0/8", "10.0.0.2 11.0.0.0"},
		"not the parent":   {both, second, "10.0.0.0/8", "10.0.0.2 11.0.0.0"},
	} {
		rights := Rights{Chain: []Manifest{{"own", c.own}, {"parent", c.parent}}, Settings: Settings{Private: prefixes(c.private)}}
		if got := rights.open(found, 443); !slices.Equal(got, addresses(c.want)) {
			t.Errorf("%s: the open addresses are %v; want %s", name, got, c.want)
		}
	}
}
