package logs

import (
	"net/netip"
	"slices"
	"strings"
	"testing"
	"unicode"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

// FuzzParse checks that a record has all that the index relies on, and that errors can be shown as they are.
func FuzzParse(f *testing.F) {
	f.Add("2 1 eni-1 10.0.0.1 ::ffff:10.0.0.2 1 443.0 6 1 40 1700000000 1700000001 ACCEPT OK")
	f.Add("#separator \\x09\n#fields\tts\tid.orig_h\tquery\tanswers\n1700000000.5\tfe80::1%a\tA.Example.\t10.0.0.1,b.example")
	f.Add(`{"query_timestamp":"2024-01-01 00:00:00","query_name":"a.","srcaddr":"10.0.0.1","answers":[{"Rdata":"::1","Type":"AAAA"}]}`)
	f.Add(`{"jsonPayload":{"connection":{"src_ip":"10.0.0.1","dest_ip":"10.0.0.2","protocol":"tcp"},"start_time":1700000000000}}`)
	odd := func(a netip.Addr) bool { return !a.IsValid() || a.Is4In6() || a.Zone() != "" }
	f.Fuzz(func(t *testing.T, log string) {
		var parser Parser
		for line := range strings.SplitSeq(log, "\n") {
			r, err := parser.Parse(input.Row{Text: []byte(line)})
			switch {
			case err != nil && strings.ContainsFunc(err.Error(), unicode.IsControl):
				t.Fatalf("it says %q", err)
			case err != nil || r.Kind != Flow && r.Kind != DNS:
			case odd(r.Source), r.Kind == Flow && odd(r.Destination), slices.ContainsFunc(r.Answers, odd), r.Time.Year() < firstYear, r.Time.Year() > lastYear:
				t.Fatalf("got %+v", r)
			}
		}
	})
}
