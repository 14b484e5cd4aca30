package detect

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/logs"
)

func TestReach(t *testing.T) {
	for want, list := range map[reach]string{
		public:   "192.0.2.1 198.51.100.1 203.0.113.1 2001:db8::1 172.32.0.1 100.128.0.1 ::ffff:192.0.2.1 64:ff9b::192.0.2.1",
		internal: "10.0.0.1 172.16.0.1 192.168.1.1 169.254.169.254 100.64.0.1 fd00::1 fe80::1 ::ffff:10.0.0.1 64:ff9b::10.0.0.1",
		sink:     "0.0.0.0 :: 127.0.0.1 127.9.9.9 ::1 ::ffff:127.0.0.1",
		nowhere:  "224.0.0.1 255.255.255.255 ff02::1",
	} {
		for text := range strings.FieldsSeq(list) {
			if got := reachOf(netip.MustParseAddr(text)); got != want {
				t.Errorf("%s has reach %d, want %d", text, got, want)
			}
		}
	}
}

// Replies are written as a second and letters: p public, i internal, s sink.
func TestTurnsWithinAMinute(t *testing.T) {
	for name, tc := range map[string]struct{ replies, want string }{
		"plain":                       {"0p 5i", "rebinding 0-5"},
		"rows out of order":           {"5i 0p", "rebinding 0-5"},
		"at the gap":                  {"0p 60i", "rebinding 0-60"},
		"past the gap":                {"0p 61i", ""},
		"from the latest public":      {"0p 500p 505i", "rebinding 500-505"},
		"a slow turn, then a quick":   {"0p 100i 200p 205i", "rebinding 200-205"},
		"repeats, even quicker ones":  {"0p 9i 10i 20p 21i", "rebinding 0-9"},
		"internal first":              {"0i 5p", ""},
		"one second, in row order":    {"0p 0i", "rebinding 0-0"},
		"one second, logged twice":    {"0i 0p 0i 0p", ""},
		"a sink hides no rebinding":   {"0p 1s 2i", "sinkhole 0-1, rebinding 0-2"},
		"always blocked":              {"0s 5s", ""},
		"always both":                 {"0pi 5pi 10pi", "mixed 0-0"},
		"both, then internal only":    {"0pi 5i", "mixed 0-0, rebinding 0-5"},
		"public only, and then both":  {"0p 5pi", "rebinding 0-5, mixed 5-5"},
		"loopback beside the public ": {"0ps", "sinkhole 0-0"},
	} {
		t.Run(name, func(t *testing.T) {
			if got := turnsIn(t, tc.replies); got != tc.want {
				t.Errorf("got %q, want %q", got, tc.want)
			}
		})
	}
}

func turnsIn(t *testing.T, replies string) string {
	letters := map[rune]string{'p': "192.0.2.1", 'i': "10.9.9.9", 's': "0.0.0.0"}
	d := New()
	defer d.Close()
	for line, reply := range strings.Fields(replies) {
		second, _ := strconv.ParseInt(strings.TrimRight(reply, "pis"), 10, 64)
		record := logs.Record{Time: time.Unix(second, 0), Source: netip.MustParseAddr("10.0.0.1"), Name: "a.test"}
		for _, letter := range strings.TrimLeft(reply, "0123456789") {
			record.Answers = append(record.Answers, netip.MustParseAddr(letters[letter]))
		}
		if err := d.Add(record, Place{Line: line}); err != nil {
			t.Fatal(err)
		}
	}
	if err := d.Finish(t.Context()); err != nil {
		t.Fatal(err)
	}
	turns, _, err := d.Turns(Query{To: time.Unix(1000, 0), Gap: time.Minute, Limit: 10})
	if err != nil {
		t.Fatal(err)
	}
	var told []string
	for _, turn := range turns {
		kind := [...]string{Rebinding: "rebinding", Sinkhole: "sinkhole", Mixed: "mixed"}[turn.Kind]
		told = append(told, fmt.Sprintf("%s %d-%d", kind, turn.Public.Time.Unix(), turn.Internal.Time.Unix()))
	}
	return strings.Join(told, ", ")
}
