package screen_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/behalf/behalf/internal/screen"
)

func TestText(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"Zoë 日本 🙂":             "Zoë 日本 🙂",
		"a\r\nb\tc":            `a\u000d\nb\u0009c`,
		"\x1b[2Kapproved\a\b":  `\u001b[2Kapproved\u0007\u0008`,
		"\u009b31m\x7f":        `\u009b31m\u007f`,
		"\x9b31m":              "\uFFFD31m",
		"\u202egnp.exe\u2028":  `\u202egnp.exe\u2028`,
		"a\u200b\u3164\ufe0fb": `a\u200b\u3164\ufe0fb`,
		"\U000e0041":           `\udb40\udc41`,
	} {
		if got := screen.Text(text); got != want {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestJSONHidesNoCharacterAndChangesNone(t *testing.T) {
	t.Parallel()
	var every, out strings.Builder
	for r := range unicode.MaxRune + 1 {
		every.WriteRune(r)
	}
	if err := screen.JSON(&out, every.String()); err != nil {
		t.Fatal(err)
	}
	for _, r := range strings.TrimSuffix(out.String(), "\n") {
		if unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp) {
			t.Fatalf("%U is printed as it is", r)
		}
	}
	var read string
	if err := json.Unmarshal([]byte(out.String()), &read); err != nil || read != every.String() {
		t.Errorf("the output means something else: %v", err)
	}
}

func TestLayout(t *testing.T) {
	t.Parallel()
	var table strings.Builder
	if err := screen.Table(&table, [][]string{{"ID", "TOOL"}, {"a\tb", "c\nd"}}); err != nil {
		t.Fatal(err)
	}
	for _, test := range []struct{ got, want string }{
		{table.String(), "ID        TOOL\na\\u0009b  c\\nd\n"},
		{screen.Lines("a\x1b\nb", "> "), "a\\u001b\n> b"},
		{screen.Clip("ééééé", 5), "ééééé"},
		{screen.Clip("éééééé", 5), "éééé…"},
		{screen.Clip("\x1b\x1b", 8), `\u001b\…`},
		{screen.Indented([]byte("{\"n\":12345678901234567890,\"s\":\"\u202e\"}"), "> "), "{\n>   \"n\": 12345678901234567890,\n>   \"s\": \"\\u202e\"\n> }"},
		{screen.Indented([]byte("not\nJSON"), ""), `not\nJSON`},
		{screen.Count(1, "launch", "launches"), "1 launch"},
		{screen.Count(0, "launch", "launches"), "0 launches"},
		{screen.Red.On(&table, "no terminal"), "no terminal"},
	} {
		if test.got != test.want {
			t.Errorf("got %q, want %q", test.got, test.want)
		}
	}
}

func TestSpan(t *testing.T) {
	t.Parallel()
	for d, want := range map[time.Duration]string{
		0:                                 "0s",
		59 * time.Second:                  "59s",
		90 * time.Second:                  "1m 30s",
		15*time.Minute - time.Millisecond: "15m",
		70 * time.Minute:                  "1h 10m",
		30 * time.Hour:                    "1d 6h",
		48*time.Hour - time.Second:        "2d",
		// Rounding to the next unit up must not overstate how long is left.
		59*time.Minute + 30*time.Second: "59m 30s",
		23*time.Hour + 30*time.Minute:   "23h 30m",
		24*time.Hour - time.Second:      "1d",
	} {
		if got := screen.Span(d); got != want {
			t.Errorf("%v: got %q, want %q", d, got, want)
		}
	}
}

func TestWrapBreaksOnlyBetweenWords(t *testing.T) {
	t.Parallel()
	got := screen.Wrap("é answered 169.254.169.254 and more", 2, 12)
	if want := "é answered\n  169.254.169.254\n  and more"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
