package feeds

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

func TestIndicatorsIn(t *testing.T) {
	for text, want := range map[string]string{
		"hXXps[://]user@Bad(.)Test:8443/x#y":                              "bad.test",
		"*.bad.test.\n||worse.test^":                                      "bad.test worse.test",
		"192.0.2.9/24 ; a note\n[2001:db8::1]:443":                        "192.0.2.0/24 2001:db8::1",
		"192.0.2.1:80\t17":                                                "192.0.2.1",
		"0.0.0.0 a.test b.test # c.test\n127.0.0.1 localhost":             "a.test b.test",
		"10.0.0.53 a.test\n192.0.2.53 b.test":                             "a.test b.test",
		"test\n192.0.2.300\nnot an indicator":                             "error error error",
		"Type;IOC Value;URL\ndomain;a.test;https://intel.test":            "a.test",
		`{"type":"indicators","pattern":"[url:value = 'http://a.test']"}`: "error",
		"Domain\na.test":                                                  "a.test",
		"2024-05-01,a.test,phishing":                                      "a.test",
		"ioc,note\na.test,\"see\nintel.test\nend\"\nb.test,":              "a.test b.test",
		"ioc,note\na.test,\"stray\nb.test,x":                              "a.test b.test",
	} {
		var parser Parser
		var got []string
		for line := range strings.SplitSeq(text, "\n") {
			found, err := parser.Parse(input.Row{Text: []byte(line)})
			if err != nil {
				got = append(got, "error")
			}
			for _, indicator := range found {
				got = append(got, indicator.String())
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%q holds %q, want %q", text, got, want)
		}
	}
}

func TestMatches(t *testing.T) {
	now := time.Date(2024, time.May, 1, 0, 0, 0, 0, time.UTC)
	set := NewSet()
	defer set.Close()
	for line, indicator := range []Indicator{
		{Domain: "bad.test"}, {Domain: "old.test", Until: now}, {Domain: "new.test", Until: now.Add(time.Second)},
		{Network: netip.MustParsePrefix("192.0.2.0/28")},
	} {
		if err := set.Add(indicator, 0, line); err != nil {
			t.Fatal(err)
		}
	}
	if err := set.Seal(); err != nil {
		t.Fatal(err)
	}
	for value, want := range map[string]bool{
		"bad.test": true, "A.b.Bad.test.": true, "new.test": true, "192.0.2.15": true,
		"notbad.test": false, "bad.test.example": false, "test": false, "old.test": false, "192.0.2.16": false,
	} {
		match, err := set.Domain(value, now)
		if addr, parseErr := netip.ParseAddr(value); parseErr == nil {
			match, err = set.Address(addr, now)
		}
		if err != nil || (match != nil) != want {
			t.Errorf("%s matches %+v, error %v", value, match, err)
		}
	}
}
