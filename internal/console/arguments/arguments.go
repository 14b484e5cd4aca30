// Package arguments lays a call's arguments out for a person who must decide on them.
// Two calls that differ never look the same, and whatever is left out is counted where it belongs.
package arguments

import (
	"bytes"
	"encoding/json"
	"html/template"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// limits bound a layout.
type limits struct {
	// values counts all of them, and entries those of one nested object or list.
	values, entries int
	// text is in bytes, for one name or value.
	text int
}

// Arguments of up to wholeBytes and wholeValues are shown whole. Larger ones get an outline.
const (
	wholeBytes  = 128 << 10
	wholeValues = 2000
)

var (
	whole   = limits{values: wholeValues, entries: wholeValues, text: wholeBytes}
	outline = limits{values: 300, entries: 10, text: 400}
)

// maxIndent is the deepest level that a phone has room to indent. Below it, levels are numbered.
const maxIndent = 4

// A Layout is what a page shows of the arguments.
type Layout struct {
	Root Value
	// Cut says that parts are left out.
	Cut   bool
	Bytes int
	// Marked says that spaces or hidden characters are marked, and Foreign that some are outside ASCII.
	Marked, Foreign bool
}

// A Value is one of JSON's.
type Value struct {
	// Name is a member's, and Place counts a list's items from 1.
	Name  Text
	Place int
	// Note is what to know of the name.
	Note string
	// Kind is "text", "number", "boolean", "null", "object" or "list".
	Kind string
	Text Text
	// Entries are those of an object or a list, which has More that are left out.
	Entries []Value
	More    int
	// Level is set where the nesting is too deep to be indented.
	Level int
}

// Size counts the entries, shown or not.
func (v Value) Size() int { return len(v.Entries) + v.More }

// Text is the start of a name or a value, which has More bytes that are left out.
type Text struct {
	Shown template.HTML
	More  int
}

// Lay takes time in proportion to the arguments, and gives a layout of bounded size.
func Lay(arguments json.RawMessage) (Layout, error) {
	if len(arguments) <= wholeBytes {
		if layout, err := lay(arguments, whole); err != nil || !layout.Cut {
			return layout, err
		}
	}
	return lay(arguments, outline)
}

type reader struct {
	*jsontext.Decoder
	Layout
	// left has the values that may still be shown.
	left limits
}

func lay(arguments json.RawMessage, within limits) (_ Layout, err error) {
	// The gateway has refused repeated names, and looking for them takes memory.
	r := &reader{Decoder: jsontext.NewDecoder(bytes.NewBuffer(arguments), jsontext.AllowDuplicateNames(true)), left: within}
	r.Bytes = len(arguments)
	r.Root, err = r.value()
	return r.Layout, err
}

func (r *reader) value() (Value, error) {
	token, err := r.ReadToken()
	if err != nil {
		return Value{}, err
	}
	switch token.Kind() {
	case '{':
		return r.entries("object", '}')
	case '[':
		return r.entries("list", ']')
	case '"':
		return Value{Kind: "text", Text: r.text(token.String())}, nil
	case '0':
		return Value{Kind: "number", Text: r.text(token.String())}, nil
	case 'n':
		return Value{Kind: "null"}, nil
	default:
		return Value{Kind: "boolean", Text: r.text(token.String())}, nil
	}
}

func (r *reader) entries(kind string, end jsontext.Kind) (Value, error) {
	v, depth, names := Value{Kind: kind}, r.StackDepth(), map[string]bool{}
	if depth > maxIndent {
		v.Level = depth
	}
	for r.PeekKind() != end {
		shown := r.left.values > 0 && (depth == 1 || len(v.Entries) < r.left.entries)
		var name string
		if kind == "object" {
			token, err := r.ReadToken()
			if err != nil {
				return v, err
			}
			if shown {
				name = token.String()
			}
		}
		if !shown {
			v.More, r.Cut = v.More+1, true
			if err := r.SkipValue(); err != nil {
				return v, err
			}
			continue
		}
		r.left.values--
		entry, err := r.value()
		if err != nil {
			return v, err
		}
		if kind == "list" {
			entry.Place = len(v.Entries) + 1
		} else {
			entry.Name, entry.Note = r.text(name), note(clip(name, r.left.text), depth, names)
		}
		v.Entries = append(v.Entries, entry)
	}
	_, err := r.ReadToken()
	return v, err
}

// note warns of a name that could be taken for another, and adds it to those seen.
func note(name string, depth int, seen map[string]bool) string {
	folded := strings.ToLower(name)
	defer func() { seen[folded] = true }()
	switch {
	case strings.ContainsFunc(name, isForeign):
		return "spelled " + strconv.QuoteToASCII(name)
	case seen[folded]:
		// Many tools ignore case, and would let this one win.
		return "an earlier name is the same but for case"
	case depth == 1 && name == "reason":
		return "the agent’s claim"
	default:
		return ""
	}
}
