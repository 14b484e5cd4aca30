package threathunt

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/behalf/behalf/examples/threathunt/internal/triage"
)

// The files in testdata tell one story in every format: 10.1.0.7 is rebound to a
// router, 10.1.0.8 to itself by a listed domain, and the other hosts are innocent.
var (
	flowFixtures = []string{"aws.log", "aws-custom.log", "gcp.jsonl", "zeek-conn.log", "zeek-conn.jsonl"}
	dnsFixtures  = []string{"route53.jsonl", "zeek-dns.log", "zeek-dns.jsonl"}
	feedFixtures = []string{"list.txt", "hosts.txt", "urlhaus.csv", "threatfox.csv", "plain.csv", "stix.json"}
)

func fixture(t *testing.T, name string) string { return read(t, filepath.Join("testdata", name)) }

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	fmt.Fprint(w, text)
	w.Close()
	return out.String()
}

func utf16(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
	return func(text string) string {
		encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(crlf(text))
		return encoded
	}
}

func crlf(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }

var savedAs = map[string]func(string) string{
	"clean":           func(s string) string { return s },
	"gzip":            gzipped,
	"gzip in parts":   func(s string) string { return gzipped(s[:len(s)/2]) + gzipped(s[len(s)/2:]) },
	"BOM and CRLF":    func(s string) string { return "\ufeff" + crlf(s) },
	"CR":              func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
	"blank rows":      func(s string) string { return "\n" + strings.ReplaceAll(s, "\n", "\n \t\n\n") },
	"no last newline": strings.TrimSpace,
	"UTF-16":          utf16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16, no BOM":  utf16(unicode.LittleEndian, unicode.IgnoreBOM),
	"gzipped UTF-16BE, no BOM": func(s string) string {
		return gzipped(utf16(unicode.BigEndian, unicode.IgnoreBOM)(s))
	},
}

// outline leaves out files and lines, which differ between formats.
func outline(r Result) (lines []string) {
	for _, f := range r.Findings {
		line := fmt.Sprintf("%s %s %s %s>%s at %s", f.Action, f.Client, f.Name, f.Public.Address, f.Internal.Address, f.Internal.Time.Format("15:04:05"))
		for _, flow := range f.Flows {
			line += fmt.Sprintf(", %s %s:%d %d", flow.Protocol, flow.Destination, flow.Port, flow.Bytes)
		}
		lines = append(lines, line)
	}
	return lines
}

func checkStory(t *testing.T, got Result, records triage.Records) {
	t.Helper()
	want := []string{
		"quarantined 10.1.0.8 x.listed.test 198.51.100.9>127.0.0.1 at 10:02:10",
		"reported 10.1.0.20 ads.unlisted.test 198.51.100.20>0.0.0.0 at 10:03:30",
		"quarantined 10.1.0.7 flip.attack.test 203.0.113.5>192.168.0.1 at 11:00:05, tcp 203.0.113.5:80 900, tcp 192.168.0.1:80 450",
	}
	if diff := cmp.Diff(want, outline(got)); diff != "" {
		t.Errorf("findings (-want +got):\n%s", diff)
	}
	if diff := cmp.Diff([]string{"10.1.0.7", "10.1.0.8"}, got.Quarantined); diff != "" {
		t.Errorf("quarantined (-want +got):\n%s", diff)
	}
	if got.Records != records || got.Unreadable.Count != 0 {
		t.Errorf("records %+v, want %+v; unreadable %+v", got.Records, records, got.Unreadable)
	}
}

func TestEveryFormatHoweverItIsSaved(t *testing.T) {
	for way, save := range savedAs {
		for i, feed := range feedFixtures {
			flows, dns := flowFixtures[i%len(flowFixtures)], dnsFixtures[i%len(dnsFixtures)]
			t.Run(strings.Join([]string{way, flows, dns, feed}, " "), func(t *testing.T) {
				dir := t.TempDir()
				got := newHunt(t,
					"--flows", write(t, dir+"/a", save(fixture(t, flows))),
					"--dns", write(t, dir+"/b", save(fixture(t, dns))),
					"--feed", write(t, dir+"/c", save(fixture(t, feed)))).run()
				checkStory(t, got, triage.Records{Flows: 4, DNS: 15})
				if got.Gaps.Count != 0 {
					t.Errorf("gaps: %+v", got.Gaps)
				}
			})
		}
	}
}

func TestConcatenatedLogsRepeatNoFinding(t *testing.T) {
	var all string
	for _, name := range slices.Concat(dnsFixtures, flowFixtures) {
		all += "\ufeff" + fixture(t, name)
	}
	got := newHunt(t, "--dns", write(t, t.TempDir()+"/all.log", all), "--feed", "testdata/list.txt").run()
	checkStory(t, got, triage.Records{Flows: 5 * 4, DNS: 3 * 15})
}

func TestOneMixedFolderForEveryFlag(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/2024/05/conn.log.gz", gzipped(fixture(t, "zeek-conn.log")))
	write(t, dir+"/2024/dns.log", fixture(t, "zeek-dns.log"))
	write(t, dir+"/2024/http.log", "#fields\tts\tid.orig_h\tid.resp_h\turi\n1714557600.0\t10.1.0.7\t192.0.2.1\t/\n")
	write(t, dir+"/feed.txt", fixture(t, "hosts.txt"))
	write(t, dir+"/old.parquet", "PAR1\x00\x00")
	write(t, dir+"/partial.log", "")
	write(t, dir+"/.DS_Store", "\x00\x00\x00\x01")
	got := newHunt(t, "--flows", dir, "--dns", dir, "--feed", dir).run()
	checkStory(t, got, triage.Records{Flows: 4, DNS: 15})
	if gaps := got.Gaps.First; len(gaps) != 3 || gaps[2].Cause != "the file is empty" ||
		!strings.Contains(gaps[0].Cause, "other than conn and dns") || !strings.Contains(gaps[1].Cause, "Parquet") {
		t.Errorf("gaps: %+v", gaps)
	}
}

func TestBadRowsAreReportedAndTheRestIsRead(t *testing.T) {
	dir := t.TempDir()
	dns := write(t, dir+"/dns", `{"query_timestamp":"2024-05-01T1`+"\n"+strings.Repeat("x", 3<<20)+"\n"+fixture(t, "route53.jsonl"))
	flows := write(t, dir+"/flows", fixture(t, "aws.log")+
		"2 1 eni-1 10.1.0.300 192.0.2.1 1 2 6 1 1 1714557600 1714557660 ACCEPT OK\n"+
		"2 1 eni-1 - - - - - - - 1714557600 1714557660 - SKIPDATA\n")
	packed := gzipped(fixture(t, "hosts.txt"))
	feed := write(t, dir+"/feed.gz", packed[:len(packed)-4])
	got := newHunt(t, "--dns", dns, "--flows", flows, "--feed", feed).run()

	problem := func(file string, line int, cause string) triage.Problem {
		return triage.Problem{Place: triage.Place{File: file, Line: line}, Cause: cause}
	}
	want := triage.Coverage{
		Records: triage.Records{Flows: 4, DNS: 15}, First: got.First, Last: got.Last, Indicators: 2,
		Unreadable: triage.Problems{Count: 3, First: []triage.Problem{
			problem(dns, 1, "broken JSON: unexpected end of JSON input"),
			problem(dns, 2, "the row is longer than 1 MiB"),
			problem(flows, 7, `source: "10.1.0.300" is not an IP address`),
		}},
		Gaps: triage.Problems{Count: 2, First: []triage.Problem{
			problem(flows, 8, "SKIPDATA: AWS dropped flow records here"),
			problem(feed, 7, "not read from here on: the gzip data is cut short"),
		}},
	}
	if diff := cmp.Diff(want, got.Coverage); diff != "" {
		t.Errorf("coverage (-want +got):\n%s", diff)
	}
	if last := got.Findings[len(got.Findings)-1]; last.Public.Line != 3 || last.Internal.Place != (triage.Place{File: dns, Line: 4}) {
		t.Errorf("the evidence points at %+v and %+v", last.Public.Place, last.Internal.Place)
	}
}

func TestCheck(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/notes/README", "Logs of last week\n")
	write(t, dir+"/hidden/.keep", "")
	for name, tc := range map[string]struct{ log, feed, want string }{
		"sound":          {log: "testdata/gcp.jsonl", feed: "testdata/stix.json"},
		"empty file":     {log: write(t, dir+"/empty", "")},
		"missing":        {log: dir + "/nothing", want: "nothing: no such file"},
		"Parquet":        {log: write(t, dir+"/flows.gz", gzipped("PAR1\x15\x00")), want: "flows.gz: it is a Parquet file"},
		"feed as log":    {log: "testdata/list.txt", want: "give it with --feed"},
		"log as feed":    {feed: "testdata/zeek-dns.log", want: "give it with --flows or --dns"},
		"no log inside":  {log: dir + "/notes", want: "README: line 1: not a row of"},
		"no file inside": {log: dir + "/hidden", want: "holds no files"},
		"custom, no header": {
			log: write(t, dir+"/custom", "5 vpc-1 eni-1 10.0.0.1 10.0.0.2\n"), want: "needs a first line of field names"},
		"header without time": {log: write(t, dir+"/timeless", "srcaddr dstaddr\n10.0.0.1 10.0.0.2\n"), want: "no time column"},
	} {
		t.Run(name, func(t *testing.T) {
			given := func(path string) []string {
				return slices.DeleteFunc([]string{path}, func(p string) bool { return p == "" })
			}
			err := Check(given(tc.log), nil, given(tc.feed))
			if (err == nil) != (tc.want == "") || !strings.Contains(fmt.Sprint(err), tc.want) {
				t.Errorf("got %v, want %q", err, tc.want)
			}
		})
	}
}
