package arguments

import (
	"encoding/json"
	"html"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/screen"
)

var (
	ownMarks = strings.NewReplacer("<i> </i>", " ", "<bdi>", "", "</bdi>", "")
	marked   = regexp.MustCompile(`<mark class="space">↵</mark>\n|<mark class="space">·+</mark>|<mark>[\\0-9a-fu]+</mark>|[^<]+|<`)
)

// readBack is what a careful person makes of a text on the page.
func readBack(t *testing.T, shown string) string {
	return marked.ReplaceAllStringFunc(ownMarks.Replace(shown), func(part string) (text string) {
		switch {
		case part[0] != '<' && !strings.ContainsFunc(part, screen.Hidden):
			return html.UnescapeString(part)
		case strings.HasSuffix(part, "</mark>\n"):
			return "\n"
		case strings.HasPrefix(part, "<mark class"):
			return strings.Repeat(" ", strings.Count(part, "·"))
		case json.Unmarshal([]byte(`"`+strings.TrimSuffix(strings.TrimPrefix(part, "<mark>"), "</mark>")+`"`), &text) != nil || !strings.HasPrefix(part, "<mark>"):
			t.Fatalf("the page has %q in %q", part, shown)
		}
		return text
	})
}

// FuzzLay checks that a name and a text can be read back exactly, so that no two look the
// same, and that neither brings markup of its own.
func FuzzLay(f *testing.F) {
	f.Add("<b onclick='x'>", " two  spaces\n\u202eשלום עולם\t")
	f.Add(`\u202e·↵`, "<mark>\\n</mark>&amp;\ufffd\U000e0041")
	f.Fuzz(func(t *testing.T, name, value string) {
		if !utf8.ValidString(name) || !utf8.ValidString(value) {
			return
		}
		layout, err := Lay(httpjson.Encode(map[string]string{name: value}))
		if err != nil {
			t.Fatal(err)
		}
		if got := layout.Root.Entries[0]; !layout.Cut && (readBack(t, string(got.Name.Shown)) != name || readBack(t, string(got.Text.Shown)) != value) {
			t.Fatalf("it shows %q and %q", got.Name.Shown, got.Text.Shown)
		}
	})
}
