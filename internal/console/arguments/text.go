package arguments

import (
	"html/template"
	"regexp"
	"strings"
	"unicode"

	"github.com/behalf/behalf/internal/page"
	"github.com/behalf/behalf/internal/screen"
)

// special matches what page.Text would leave to be misread: a line break, spaces that are
// not alone between two words, and a phrase outside ASCII.
var special = regexp.MustCompile(`(?m)\n|^ +| +$| {2,}|[^\x00-\x7f]+(?: [^\x00-\x7f]+)*`)

// spaced gives each space an element, so that one is seen where a line wraps.
func spaced(s string) string { return strings.ReplaceAll(string(page.Text(s)), " ", "<i> </i>") }

func isForeign(r rune) bool { return r > unicode.MaxASCII && !screen.Hidden(r) }

func clip(s string, size int) string {
	return strings.ToValidUTF8(s[:min(len(s), size)], "")
}

func (r *reader) text(all string) Text {
	s := clip(all, r.left.text)
	r.Cut = r.Cut || len(s) < len(all)
	var out strings.Builder
	done := 0
	for _, at := range special.FindAllStringIndex(s, -1) {
		out.WriteString(spaced(s[done:at[0]]))
		switch found := s[at[0]:at[1]]; {
		case found == "\n":
			out.WriteString(`<mark class="space">↵</mark>` + "\n")
		case found[0] == ' ':
			out.WriteString(`<mark class="space">` + strings.Repeat("·", len(found)) + "</mark>")
		case strings.ContainsFunc(found, isForeign):
			// bdi keeps a script that runs from the right from reordering its neighbours.
			out.WriteString("<bdi>" + spaced(found) + "</bdi>")
			r.Foreign = true
		default:
			out.WriteString(spaced(found))
		}
		done = at[1]
	}
	out.WriteString(spaced(s[done:]))
	r.Marked = r.Marked || strings.Contains(out.String(), "<mark")
	return Text{template.HTML(out.String()), len(all) - len(s)}
}
