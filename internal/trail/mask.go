package trail

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/behalf/behalf/internal/httpjson"
)

const (
	// AnyTool is the name under which masks hold for every tool.
	AnyTool = "*"
	masked  = "[masked]"
	// shortestEcho keeps a masked "a" from blotting out every word.
	shortestEcho = 4
)

// Masks map a tool's name to those of its arguments whose values stay out of the trail. Dots
// lead into objects, and through lists.
type Masks map[string][]string

// Apply masks an event's arguments, and wherever its other fields echo them. An event that
// has none of its own goes by those given.
func (m Masks) Apply(e *Event, arguments json.RawMessage) {
	if len(m) == 0 {
		return
	}
	found, names := masking{}, slices.Concat(m[e.Tool], m[AnyTool])
	if e.Arguments != nil {
		e.Arguments = found.in(e.Arguments, names)
	} else if arguments != nil {
		found.in(arguments, names)
	}
	// Each event of a query has its SQL, also one that has no arguments.
	if e.SQL != "" {
		found.in(httpjson.Encode(map[string]string{"sql": e.SQL}), names)
	}
	e.Details = slices.Clone(e.Details)
	for i, detail := range e.Details {
		if detail.Arguments != nil {
			e.Details[i].Arguments = found.in(detail.Arguments, slices.Concat(m[detail.Tool], m[AnyTool]))
		}
	}
	if found.names == nil {
		return
	}
	e.Masked = slices.Compact(slices.Sorted(slices.Values(append(found.names, e.Masked...))))
	echoes := found.echoes()
	for _, text := range []*string{&e.Error, &e.Reason, &e.Text, &e.SQL} {
		*text = echoes.Replace(*text)
	}
	if e.Result != nil {
		e.Result = withoutEchoes(e.Result, echoes)
	}
}

// A masking gathers the names and the values that were masked.
type masking struct{ names, values []string }

// lenient keeps whatever the gateway has let through as it was written.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true), jsontext.PreserveRawStrings(true)}

// rewrite returns one masked text in place of a value that it cannot read.
func rewrite(value json.RawMessage, copyValue func(*jsontext.Decoder, *jsontext.Encoder) error) json.RawMessage {
	var out bytes.Buffer
	if copyValue(jsontext.NewDecoder(bytes.NewBuffer(value), lenient...), jsontext.NewEncoder(&out, lenient...)) != nil {
		return json.RawMessage(`"` + masked + `"`)
	}
	return bytes.TrimSpace(out.Bytes())
}

func (m *masking) in(arguments json.RawMessage, names []string) json.RawMessage {
	if len(names) == 0 {
		return arguments
	}
	return rewrite(arguments, func(from *jsontext.Decoder, to *jsontext.Encoder) error { return m.copy(from, to, "", names) })
}

// copy copies the value at path, which is empty or ends in a dot.
func (m *masking) copy(from *jsontext.Decoder, to *jsontext.Encoder, path string, names []string) error {
	if at := slices.IndexFunc(names, func(name string) bool { return strings.EqualFold(name+".", path) }); at >= 0 {
		m.names = append(m.names, names[at])
		return cmp.Or(m.swallow(from), to.WriteToken(jsontext.String(masked)))
	}
	kind := from.PeekKind()
	leadsOn := slices.ContainsFunc(names, func(name string) bool { return strings.Count(name, ".") >= strings.Count(path, ".") })
	if kind != '{' && kind != '[' || !leadsOn {
		value, err := from.ReadValue()
		return cmp.Or(err, to.WriteValue(value))
	}
	_, err := copyToken(from, to)
	for err == nil && from.PeekKind() != '}' && from.PeekKind() != ']' {
		inner := path
		if kind == '{' {
			name, err := copyToken(from, to)
			if err != nil {
				return err
			}
			inner += name + "."
		}
		err = m.copy(from, to, inner, names)
	}
	if err == nil {
		_, err = copyToken(from, to)
	}
	return err
}

func copyToken(from *jsontext.Decoder, to *jsontext.Encoder) (string, error) {
	token, err := from.ReadToken()
	if err != nil {
		return "", err
	}
	return token.String(), to.WriteToken(token)
}

// swallow reads a value, and notes each text and number in it.
func (m *masking) swallow(from *jsontext.Decoder) error {
	for depth := from.StackDepth(); ; {
		token, err := from.ReadToken()
		if err != nil {
			return err
		}
		within, read := from.StackIndex(from.StackDepth())
		isName := within == '{' && read%2 == 1
		if kind := token.Kind(); (kind == '"' || kind == '0') && !isName && len(token.String()) >= shortestEcho {
			m.values = append(m.values, token.String())
		}
		if from.StackDepth() == depth {
			return nil
		}
	}
}

// echoes puts the longest first, so that masking one value never leaves the rest of another.
func (m *masking) echoes() *strings.Replacer {
	var all, pairs []string
	for _, value := range m.values {
		all = append(all, spellings(value)...)
	}
	slices.SortFunc(all, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	for _, spelling := range all {
		pairs = append(pairs, spelling, masked)
	}
	return strings.NewReplacer(pairs...)
}

// spellings are a value as it is, and as JavaScript, Go and Python put it in a text that holds JSON.
func spellings(value string) []string {
	plain, _ := jsontext.AppendQuote(nil, value)
	forHTML, _ := json.Marshal(value)
	var ascii []byte
	for _, unit := range utf16.Encode([]rune(string(plain))) {
		if unit < unicode.MaxASCII {
			ascii = append(ascii, byte(unit))
		} else {
			ascii = fmt.Appendf(ascii, `\u%04x`, unit)
		}
	}
	all := []string{value}
	for _, quoted := range [][]byte{plain, forHTML, ascii} {
		all = append(all, string(quoted[1:len(quoted)-1]))
	}
	return slices.Compact(all)
}

func withoutEchoes(value json.RawMessage, echoes *strings.Replacer) json.RawMessage {
	return rewrite(value, func(from *jsontext.Decoder, to *jsontext.Encoder) error {
		for {
			token, err := from.ReadToken()
			if err != nil {
				return err
			}
			if kind := token.Kind(); kind == '"' || kind == '0' {
				if clean := echoes.Replace(token.String()); clean != token.String() {
					token = jsontext.String(clean)
				}
			}
			if err := to.WriteToken(token); err != nil || from.StackDepth() == 0 {
				return err
			}
		}
	})
}
