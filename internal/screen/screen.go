// Package screen writes to terminals. Whatever comes from an agent, a tool or
// another person goes through Text, so that it cannot move the cursor, change
// colours or reorder what an approver reads.
package screen

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/term"

	"github.com/behalf/behalf/internal/httpjson"
)

// Hidden reports whether a character cannot be seen, or changes how others look.
func Hidden(r rune) bool {
	return !unicode.IsPrint(r) || r > unicode.MaxASCII && unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector)
}

// Text shows control and hidden characters as JSON escapes. The result is one
// line, and compact JSON stays JSON of the same meaning.
func Text(s string) string {
	var out strings.Builder
	for _, r := range s {
		switch {
		case r == '\n':
			out.WriteString(`\n`)
		case !Hidden(r):
			out.WriteRune(r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&out, `\u%04x`, unit)
			}
		}
	}
	return out.String()
}

// Lines is Text for something that may keep its line breaks. Each line after the
// first begins with indent.
func Lines(s, indent string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = Text(line)
	}
	return strings.Join(lines, "\n"+indent)
}

// Clip is Text, cut to about width characters with a mark where it was cut.
func Clip(s string, width int) string {
	shown := []rune(Text(fmt.Sprintf("%.*s", width+1, s)))
	if len(shown) <= width {
		return string(shown)
	}
	return string(shown[:width-1]) + "…"
}

// Wrap breaks a line between words to fit width. The line begins at column indent,
// and so does each that follows.
func Wrap(line string, indent, width int) string {
	var out strings.Builder
	column := indent
	for i, word := range strings.Split(line, " ") {
		length := utf8.RuneCountInString(word)
		if i > 0 && column+1+length > width {
			out.WriteString("\n" + strings.Repeat(" ", indent))
			column = indent
		} else if i > 0 {
			out.WriteByte(' ')
			column++
		}
		out.WriteString(word)
		column += length
	}
	return out.String()
}

// Fit is Wrap to the width of w. What goes to a file or a pipe stays one line.
func Fit(w io.Writer, line string, indent int) string {
	if !IsTerminal(w) {
		return line
	}
	width, _, err := term.GetSize(int(w.(*os.File).Fd()))
	if err != nil || width < 2*indent {
		return line
	}
	return Wrap(line, indent, width)
}

// Indented lays a JSON value out to be read, whole.
func Indented(value json.RawMessage, indent string) string {
	if !json.Valid(value) {
		return Text(string(value))
	}
	return Lines(Layout(value), indent)
}

// Indenting may add this many times a value's size, and this much more.
const maxGrowth, spareRoom = 4, 128 << 10

// Layout indents JSON, unless it nests so deeply that it would swell. Anything else stays as it is.
func Layout(value json.RawMessage) string {
	var out bytes.Buffer
	decoder := jsontext.NewDecoder(bytes.NewBuffer(value), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	for room := maxGrowth*len(value) + spareRoom; room > 0; room -= 1 + 2*decoder.StackDepth() {
		if _, err := decoder.ReadToken(); err != nil {
			if json.Indent(&out, value, "", "  ") != nil {
				return string(value)
			}
			return out.String()
		}
	}
	if json.Compact(&out, value) != nil {
		return string(value)
	}
	return out.String()
}

// JSON prints v on one line.
func JSON(w io.Writer, v any) error {
	encoded, err := httpjson.Marshal(v)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(w, Text(string(encoded)))
	return err
}

// Table prints rows in aligned columns.
func Table(w io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i, cell := range row {
			row[i] = Text(cell)
		}
		fmt.Fprintln(table, strings.Join(row, "\t"))
	}
	return table.Flush()
}

// When gives a time to the minute, in the local zone.
func When(t time.Time) string { return t.Local().Format("2006-01-02 15:04 MST") }

// Span gives a duration in its two largest units, as in "1d 6h".
func Span(d time.Duration) string {
	const day = 24 * time.Hour
	d = d.Round(time.Second)
	for _, units := range []struct {
		// finer is what the next pair of units would round to.
		large, small, finer time.Duration
		names               string
	}{{day, time.Hour, time.Minute, "dh"}, {time.Hour, time.Minute, time.Second, "hm"}, {time.Minute, time.Second, time.Second, "ms"}} {
		if d.Round(units.finer) >= units.large {
			rounded := d.Round(units.small)
			return strings.TrimSuffix(fmt.Sprintf("%d%c %d%c", rounded/units.large, units.names[0], rounded%units.large/units.small, units.names[1]), " 0"+units.names[1:])
		}
	}
	return d.String()
}

var unitNames = map[byte]string{'d': "day", 'h': "hour", 'm': "minute", 's': "second"}

// LongSpan spells out Span's units, as in "1 day 6 hours".
func LongSpan(d time.Duration) string {
	terms := strings.Fields(Span(d))
	for i, term := range terms {
		amount, unit := term[:len(term)-1], unitNames[term[len(term)-1]]
		if terms[i] = amount + " " + unit; amount != "1" {
			terms[i] += "s"
		}
	}
	return strings.Join(terms, " ")
}

// Count gives a number with its noun, as in "2 launches".
func Count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// IsTerminal reports whether stream is a terminal that can move its cursor.
func IsTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
}

// A Style is an ANSI rendition.
type Style string

// The styles in use.
const (
	Plain  Style = ""
	Bold   Style = "1"
	Dim    Style = "2"
	Red    Style = "31"
	Green  Style = "32"
	Yellow Style = "33"
	Cyan   Style = "36"
)

// On styles text if w shows colours.
func (s Style) On(w io.Writer, text string) string {
	if s == Plain || !IsTerminal(w) || os.Getenv("NO_COLOR") != "" {
		return text
	}
	return "\x1b[" + string(s) + "m" + text + "\x1b[0m"
}
