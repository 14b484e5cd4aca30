package export

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"regexp"
	"slices"
	"testing"
	"unicode/utf8"

	"github.com/behalf/behalf/internal/trail"
)

// FuzzExport checks that an event is one row with no formula, also where cells end at a
// semicolon, and that JSON has its text exactly.
func FuzzExport(f *testing.F) {
	for _, seed := range []string{"=1+1", "\t@a\r\n-b", `a; "＋1",=2`, "\u202e\u3000=1"} {
		f.Add(seed)
	}
	formula := regexp.MustCompile(`(^|;)[\pZ\s"]*[` + "-=+@＝＋－＠" + `]`)
	f.Fuzz(func(t *testing.T, text string) {
		files := map[string]*bytes.Buffer{"csv": {}, "json": {}}
		for ending, out := range files {
			file := Formats[ending].New(out)
			if err := cmp.Or(file.Add(trail.Event{Text: text}), file.End()); err != nil {
				t.Fatal(err)
			}
		}
		rows, err := csv.NewReader(files["csv"]).ReadAll()
		if err != nil || len(rows) != 2 || slices.ContainsFunc(rows[1], formula.MatchString) {
			t.Fatalf("the rows are %q, %v", rows, err)
		}
		var events []trail.Event
		if err := json.Unmarshal(files["json"].Bytes(), &events); err != nil || utf8.ValidString(text) && events[0].Text != text {
			t.Fatalf("the JSON is %s, %v", files["json"], err)
		}
	})
}
