package arguments

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/canonical"
)

func mustLay(t testing.TB, arguments string) Layout {
	t.Helper()
	layout, err := Lay(json.RawMessage(arguments))
	if err != nil {
		t.Fatal(err)
	}
	return layout
}

func TestTextShowsWhatCouldBeMisread(t *testing.T) {
	const space = `<mark class="space">`
	for value, want := range map[string]string{
		`"a b"`:                 `a<i> </i>b`,
		`" a  b "`:              space + `·</mark>a` + space + `··</mark>b` + space + `·</mark>`,
		`"a \n b"`:              `a` + space + `·</mark>` + space + "↵</mark>\n" + space + `·</mark>b`,
		`"·↵"`:                  `<bdi>·↵</bdi>`,
		`"a\u202eb\u00a0\t"`:    `a<mark>\u202e</mark>b<mark>\u00a0</mark><mark>\u0009</mark>`,
		`"a\\u202e"`:            `a\u202e`,
		`"p\u0430ypal"`:         "p<bdi>\u0430</bdi>ypal",
		`"\u05d0 1 2"`:          "<bdi>\u05d0</bdi><i> </i>1<i> </i>2",
		`"<mark>=1+1</mark>"`:   `&lt;mark&gt;=1+1&lt;/mark&gt;`,
		`12345678901234567890`:  `12345678901234567890`,
		`0.1000000000000000001`: `0.1000000000000000001`,
	} {
		if got := mustLay(t, `{"a":`+value+`}`).Root.Entries[0].Text.Shown; string(got) != want {
			t.Errorf("%s is shown as %s, want %s", value, got, want)
		}
	}
}

func TestNamesThatLookAlikeGetANote(t *testing.T) {
	entries := mustLay(t, `{"to":1,"t\u043e":2,"TO":3,"from":4}`).Root.Entries
	for i, want := range []string{"", `spelled "t\u043e"`, "an earlier name is the same but for case", ""} {
		if entries[i].Note != want {
			t.Errorf("name %d has the note %q, want %q", i, entries[i].Note, want)
		}
	}
}

func list(items int) string { return `{"a":[` + strings.Repeat("0,", items-1) + `0]}` }

func text(size int) string { return `{"a":"` + strings.Repeat("x", size-len(`{"a":""}`)) + `"}` }

func nested(levels int, value string) string {
	return strings.Repeat(`{"a":`, levels) + value + strings.Repeat("}", levels)
}

// tally returns how much is shown, and how much is said to be left out.
func tally(v Value) (shown, left int) {
	shown, left = 1+len(v.Name.Shown)+len(v.Text.Shown), v.More+v.Name.More+v.Text.More
	for _, entry := range v.Entries {
		more, less := tally(entry)
		shown, left = shown+more, left+less
	}
	return shown, left
}

func TestWhateverIsLeftOutIsCounted(t *testing.T) {
	for name, c := range map[string]struct {
		arguments string
		left      int
	}{
		"the most values":     {list(wholeValues - 1), 0},
		"one value more":      {list(wholeValues), wholeValues - outline.entries},
		"the most bytes":      {text(wholeBytes), 0},
		"one byte more":       {text(wholeBytes + 1), wholeBytes + 1 - len(`{"a":""}`) - outline.text},
		"the deepest":         {nested(canonical.MaxDepth, "1"), 0},
		"only white space":    {`{"a":1` + strings.Repeat(" ", wholeBytes) + `}`, 0},
		"a long name":         {`{"` + strings.Repeat("n", wholeBytes) + `":1}`, wholeBytes - outline.text},
		"a long number":       {`{"a":` + strings.Repeat("1", wholeBytes) + `}`, wholeBytes - outline.text},
		"a cut in a letter":   {`{"a":"x` + strings.Repeat("é", wholeBytes) + `"}`, 1 + 2*wholeBytes - (outline.text - 1)},
		"a large, deep list":  {nested(150, list(1<<20)), 1<<20 - outline.entries},
		"many names at first": {`{` + strings.Repeat(`"a":0,`, wholeValues) + `"b":0}`, wholeValues + 1 - outline.values},
	} {
		layout := mustLay(t, c.arguments)
		shown, left := tally(layout.Root)
		if left != c.left || layout.Cut != (left > 0) || layout.Cut && shown > 2000 {
			t.Errorf("%s: %d shown, %d left out and cut is %v; want %d left out", name, shown, left, layout.Cut, c.left)
		}
	}
}

func TestALongValueHidesNoLaterName(t *testing.T) {
	entries := mustLay(t, `{"content":"`+strings.Repeat("x", 1<<20)+`","path":"/etc/passwd"}`).Root.Entries
	if len(entries) != 2 || entries[1].Text.Shown != "/etc/passwd" {
		t.Errorf("the outline is %+v", entries)
	}
}

func BenchmarkLay(b *testing.B) {
	for _, size := range []int{wholeBytes, 16 << 20} {
		for name, arguments := range map[string]string{"text": text(size), "list": nested(150, list(size/2-500))} {
			b.Run(fmt.Sprint(name, "/", size), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					mustLay(b, arguments)
				}
			})
		}
	}
}
