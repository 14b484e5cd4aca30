package feeds

import (
	"strings"
	"testing"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

// FuzzParse checks that each indicator is in the one form that a Set looks up.
func FuzzParse(f *testing.F) {
	f.Add("# ioc,note\n\"hxxp://u@Evil[.]example:80/a\",\"a\nb\"\n10.1.2.3/8,c")
	f.Add("0.0.0.0 a.example *.b.example. # c\n||c.example^\n[::ffff:10.0.0.1]:80")
	f.Add(`{"type":"indicator","pattern":"[ipv6-addr:value = '2001:db8::/32']","valid_until":"2030-01-01T00:00:00Z"}`)
	f.Add("::ffff:10.0.0.0/120")
	f.Fuzz(func(t *testing.T, feed string) {
		var parser Parser
		for line := range strings.Lines(feed) {
			found, _ := parser.Parse(input.Row{Text: []byte(line)})
			for _, indicator := range found {
				again, err := parseIndicator(indicator.String())
				if err != nil || again.String() != indicator.String() || indicator.Network.Addr().Is4In6() || input.Domain(indicator.Domain) != indicator.Domain {
					t.Fatalf("%v reads as %v, %v", indicator, again, err)
				}
			}
		}
	})
}
