package logs

import (
	"fmt"
	"strings"
	"testing"

	"github.com/behalf/behalf/examples/threathunt/internal/input"
)

func TestLastRowOf(t *testing.T) {
	const (
		plainAWS = "2 1 eni-1 10.0.0.1 192.0.2.1 5 443 6 1 9 1714557600 1714557660 ACCEPT OK"
		flow     = "1714557600 10.0.0.1 > 192.0.2.1:443"
		zeekDNS  = "#fields\tts\tid.orig_h\tid.resp_h\tquery\tanswers\n1714557600\t10.0.0.1\t"
	)
	for name, tc := range map[string]struct{ text, want string }{
		"AWS without a header":      {plainAWS, flow},
		"CloudWatch export":         {"2024-05-01T10:09:00.000Z " + plainAWS, flow},
		"default after custom":      {"start srcaddr dstaddr\n" + plainAWS, flow},
		"CSV in capitals":           {"\"START\";\"SrcAddr\";\"DstAddr\";\"DstPort\";\n1714557600;10.0.0.1;192.0.2.1;443;", flow},
		"Zeek header in capitals":   {"#FIELDS\tTS\tID.ORIG_H\tID.RESP_H\tID.RESP_P\tCONN_STATE\n1714557600\t10.0.0.1\t192.0.2.1\t443\tSF", flow},
		"mapped address":            {zeekDNS + "10.0.0.2\tA.Test.\tb.test,::ffff:10.9.9.9", "1714557600 10.0.0.1 a.test [10.9.9.9]"},
		"mDNS":                      {zeekDNS + "224.0.0.251\ttv.local\t2001:db8::1,fe80::1", "1714557600 10.0.0.1 tv.local []"},
		"damaged answer":            {zeekDNS + "10.0.0.2\ta.test\t10.9.9", `answer: "10.9.9" is not an IP address`},
		"spreadsheet error":         {zeekDNS + "\n#REF!\t10.0.0.1", "2 fields where the header has 5"},
		"short row":                 {zeekDNS + "10.0.0.2", "3 fields where the header has 5"},
		"port out of range":         {strings.Replace(plainAWS, "443", "70000", 1), `destination port: "70000" is not a whole number in range`},
		"another Zeek log, as JSON": {`{"ts":1714557600,"id.orig_h":"10.0.0.1","id.resp_h":"192.0.2.1","uri":"/"}`, ErrUnknownRow.Error()},
		"TXT that looks like an address": {
			`{"query_timestamp":"2024-05-01T10:00:00Z","query_name":"a.test.","srcaddr":"10.0.0.1","answers":[{"Rdata":"10.9.9.9","Type":"TXT"}]}`,
			"1714557600 10.0.0.1 a.test []"},
	} {
		t.Run(name, func(t *testing.T) {
			var parser Parser
			var got string
			for line := range strings.SplitSeq(tc.text, "\n") {
				switch r, err := parser.Parse(input.Row{Text: []byte(line)}); {
				case err != nil:
					got = err.Error()
				case r.Kind == Flow:
					got = fmt.Sprintf("%d %s > %s:%d", r.Time.Unix(), r.Source, r.Destination, r.DestinationPort)
				default:
					got = fmt.Sprintf("%d %s %s %s", r.Time.Unix(), r.Source, r.Name, r.Answers)
				}
			}
			if got != tc.want {
				t.Errorf("got %q, want %q", got, tc.want)
			}
		})
	}
}
