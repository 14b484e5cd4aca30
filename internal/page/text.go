package page

import (
	"encoding/json"
	"html/template"
	"strings"

	"github.com/behalf/behalf/internal/screen"
)

// Text is how a page shows whatever an agent, a tool or another person wrote. Control,
// hidden and direction-changing characters become marked escapes, which no text can imitate.
func Text(s string) template.HTML {
	var out strings.Builder
	for s != "" {
		run := strings.IndexFunc(s, screen.Hidden)
		if run < 0 {
			run = len(s)
		}
		out.WriteString(template.HTMLEscapeString(strings.ToValidUTF8(s[:run], "\ufffd")))
		s = s[run:]
		rest := strings.TrimLeftFunc(s, screen.Hidden)
		if hidden := s[:len(s)-len(rest)]; hidden != "" {
			out.WriteString("<mark>" + screen.Text(hidden) + "</mark>")
		}
		s = rest
	}
	return template.HTML(out.String())
}

// showLines is Text for an element that keeps line breaks.
func showLines(s string) template.HTML {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = string(Text(line))
	}
	return template.HTML(strings.Join(lines, "\n"))
}

// showJSON lays a value out to be read, whole.
func showJSON(value json.RawMessage) template.HTML { return showLines(screen.Layout(value)) }
