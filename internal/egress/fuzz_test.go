package egress

import (
	"net/url"
	"strings"
	"testing"
)

// FuzzParse checks that a destination has one spelling, which net/url reads alike, and
// that a manifest's entry lets through only what it names.
func FuzzParse(f *testing.F) {
	f.Add("API.Example.org.:443", "*.example.org")
	f.Add("[::ffff:10.0.0.1]:080", "10.0.0.1:80")
	f.Add("[2001:db8::1]", "[2001:DB8:0::1]:443")
	f.Fuzz(func(t *testing.T, text, listed string) {
		d, err := Parse(text)
		if err != nil {
			return
		}
		again, err := Parse(d.String())
		asURL, urlErr := url.Parse("https://" + d.String())
		if err != nil || again != d || urlErr != nil || asURL.Hostname() != d.Host {
			t.Fatalf("%v reads as %v and %v: %v, %v", d, again, asURL, err, urlErr)
		}
		entry, err := Entry(listed)
		if err != nil {
			return
		}
		domain, wild := strings.CutPrefix(entry, anyBelow)
		named, err := Parse(domain)
		covers := d.Port == named.Port && (!wild && d.Host == named.Host || wild && strings.HasSuffix(d.Host, "."+named.Host))
		if err != nil || Covers([]string{entry}, d.entry()) != covers {
			t.Fatalf("whether %s covers %v should be %t: %v", entry, d, covers, err)
		}
	})
}
