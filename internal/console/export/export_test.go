package export

import (
	"encoding/csv"
	"encoding/json"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"

	"github.com/behalf/behalf/internal/trail"
)

func write(t *testing.T, format string, events ...trail.Event) string {
	var out strings.Builder
	file := Formats[format].New(&out)
	for _, event := range events {
		if err := file.Add(event); err != nil {
			t.Fatal(err)
		}
	}
	if err := file.End(); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestACellStaysText(t *testing.T) {
	for value, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "＝1": "'＝1", "  =1": "  '=1", `"=1`: `"'=1`, "a;=1": "a;'=1", `a; "-1`: `a; "'-1`,
		"\t=1": `\u0009=1`, "\r\n=1": `\u000d\n=1`, "\x1b[2J\u202e": `\u001b[2J\u202e`, "\ufeff=1": `\ufeff=1`, "1-1=0": "1-1=0", "Zoë 東京": "Zoë 東京", "": "",
	} {
		if got := cell(value); got != want {
			t.Errorf("%q becomes %q, want %q", value, got, want)
		}
	}
}

func TestACellFitsExcelAndSaysWhenItIsCut(t *testing.T) {
	if whole := strings.Repeat("é", cellUnits); cell(whole) != whole {
		t.Error("a value that fits is changed")
	}
	for _, piece := range []string{"x", "🙂", "\x00", ";=", "東"} {
		for _, times := range []int{cellUnits + 1, 1 << 20} {
			if got := cell(strings.Repeat(piece, times)); len(utf16.Encode([]rune(got))) > 32_767 || !strings.HasSuffix(got, cut) {
				t.Errorf("%d of %q become %d bytes", times, piece, len(got))
			}
		}
	}
}

func TestFilesAreWholeOnlyOnceTheyEnd(t *testing.T) {
	event := trail.New(trail.CallAdmitted, time.Unix(1e9, 1))
	event.Text, event.Arguments = "=a,\"b\"\n\u202e\U000e0041é", json.RawMessage(`{"n":12345678901234567890.10,"m":"<&>"}`)
	for count := range 3 {
		events := []trail.Event{event, event}[:count]
		text, read := write(t, "json", events...), []trail.Event(nil)
		if err := json.Unmarshal([]byte(text), &read); err != nil || !cmp.Equal(read, events) {
			t.Errorf("%v, reading %s", err, text)
		}
		for end := range len(text) - 1 {
			if json.Valid([]byte(text[:end])) {
				t.Errorf("the part %s passes for JSON", text[:end])
			}
		}
		text, marked := strings.CutPrefix(write(t, "csv", events...), byteOrderMark)
		if rows, err := csv.NewReader(strings.NewReader(text)).ReadAll(); err != nil || !marked || len(rows) != 1+count || strings.Count(text, "\n") != 1+count {
			t.Errorf("%v, reading %s", err, text)
		}
	}
}
