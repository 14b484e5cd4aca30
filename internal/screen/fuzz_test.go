package screen_test

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/behalf/behalf/internal/screen"
)

// FuzzText checks that nothing hidden reaches a terminal, and that JSON keeps its meaning.
func FuzzText(f *testing.F) {
	for _, seed := range []string{"\x1b[2J\r\n\u202e\U000e0041\xff", "{\"a\u200b\": [\"\u2028\\\\\", 1]}", "é\u0301\ufe0f"} {
		f.Add(seed)
	}
	hides := func(r rune) bool { return unicode.In(r, unicode.C, unicode.Zl, unicode.Zp) }
	f.Fuzz(func(t *testing.T, text string) {
		for _, shown := range []string{screen.Text(text), screen.Clip(text, 9), strings.ReplaceAll(screen.Indented([]byte(text), " "), "\n", "")} {
			if !utf8.ValidString(shown) || strings.ContainsFunc(shown, hides) {
				t.Fatalf("it shows %q", shown)
			}
		}
		var before, after any
		if json.Unmarshal([]byte(text), &before) != nil {
			return
		}
		if err := json.Unmarshal([]byte(screen.Indented([]byte(strings.TrimSpace(text)), " ")), &after); err != nil || !reflect.DeepEqual(before, after) {
			t.Fatalf("%v is shown as %v, %v", before, after, err)
		}
	})
}
