package protocol

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/behalf/behalf/internal/httpjson"
)

// An Object is a JSON object whose members keep their order and their values' spelling.
// Its methods never change it.
type Object []Member

// A Member is a name and its value.
type Member struct {
	Name  string
	Value json.RawMessage
}

// ParseObject returns nil for anything but an object. The values are parts of data.
func ParseObject(data []byte) Object {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(data), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if token, err := decoder.ReadToken(); err != nil || token.Kind() != '{' {
		return nil
	}
	object := Object{}
	for decoder.PeekKind() != '}' {
		token, err := decoder.ReadToken()
		if err != nil {
			return nil
		}
		name := token.String()
		value, err := decoder.ReadValue()
		if err != nil {
			return nil
		}
		end := int(decoder.InputOffset())
		object = append(object, Member{name, data[end-len(value) : end : end]})
	}
	return object
}

// Get returns a member's value, or nil. Of two with one name, the last counts.
func (o Object) Get(name string) json.RawMessage {
	for _, member := range slices.Backward(o) {
		if member.Name == name {
			return member.Value
		}
	}
	return nil
}

// Text returns a member that is a string, or "".
func (o Object) Text(name string) (text string) {
	_ = json.Unmarshal(o.Get(name), &text)
	return text
}

// Object returns a member that is an object, or nil.
func (o Object) Object(name string) Object { return ParseObject(o.Get(name)) }

// Repeats finds a name that two members have. Some parsers ignore case, so this does too.
func (o Object) Repeats() (name string, twice bool) {
	seen := map[string]bool{}
	for _, member := range o {
		folded := strings.ToLower(strings.ToUpper(member.Name))
		if seen[folded] {
			return member.Name, true
		}
		seen[folded] = true
	}
	return "", false
}

// Default returns the object with a member of that name, unless it has one.
func (o Object) Default(name string, value any) Object {
	if o.Get(name) != nil {
		return o
	}
	return o.With(name, value)
}

// With returns the object with just one member of that name, in the place of the first.
func (o Object) With(name string, value any) Object {
	at := slices.IndexFunc(o, func(member Member) bool { return member.Name == name })
	if at < 0 {
		at = len(o)
	}
	raw, isRaw := value.(json.RawMessage)
	if !isRaw {
		raw = httpjson.Encode(value)
	}
	return slices.Insert(o.Without(name), at, Member{name, raw})
}

// Without returns the object less the named members.
func (o Object) Without(names ...string) Object {
	return o.where(func(name string) bool { return !slices.Contains(names, name) })
}

// Only returns the named members.
func (o Object) Only(names ...string) Object {
	return o.where(func(name string) bool { return slices.Contains(names, name) })
}

func (o Object) where(keep func(name string) bool) Object {
	return slices.DeleteFunc(slices.Clone(o), func(member Member) bool { return !keep(member.Name) })
}

// JSON returns the object's text.
func (o Object) JSON() json.RawMessage {
	out := []byte{'{'}
	for i, member := range o {
		if i > 0 {
			out = append(out, ',')
		}
		out, _ = jsontext.AppendQuote(out, member.Name)
		out = append(append(out, ':'), member.Value...)
	}
	return append(out, '}')
}

// MarshalJSON lets an object be a part of another value.
func (o Object) MarshalJSON() ([]byte, error) { return o.JSON(), nil }
