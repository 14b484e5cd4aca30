package config

import (
	"strings"

	"go.yaml.in/yaml/v3"
)

// A Source is behalf.yaml or a manifest, as it is written.
type Source struct{ file *file }

// Path is absolute.
func (s Source) Path() string { return s.file.path }

// Text is the whole file, in UTF-8.
func (s Source) Text() string { return s.file.text }

// Line follows keys, and in a list an item's text, for as long as the file has them.
func (s Source) Line(steps ...string) int {
	at := s.file.root
	for _, step := range steps {
		next := at.find(step)
		if !next.given() {
			break
		}
		at = next
	}
	return max(at.line, 1)
}

// Items returns the texts in the list to which keys lead.
func (s Source) Items(keys ...string) (texts []string) {
	at := s.file.root
	for _, key := range keys {
		at = at.find(key)
	}
	for _, item := range at.parts() {
		texts = append(texts, item.key)
	}
	return texts
}

// find prefers a key in the same letter case, which a user's own names keep.
func (v value) find(step string) (found value) {
	if !v.given() {
		return found
	}
	if v.file.walked[v.node] == nil {
		v.file.walked[v.node] = v.parts()
	}
	for _, e := range v.file.walked[v.node] {
		if e.key == step {
			return e.value
		}
		if strings.EqualFold(e.key, step) {
			found = e.value
		}
	}
	return found
}

// parts returns a mapping's entries, or a list's items with their texts as keys.
func (v value) parts() (parts []entry) {
	switch {
	case !v.given():
	case v.node.Kind == yaml.MappingNode:
		return v.entries(exactly)
	case v.node.Kind == yaml.SequenceNode:
		for _, item := range v.items() {
			parts = append(parts, entry{item.position, item.node.Value, item})
		}
	}
	return parts
}

// A Scalar is one value of a file, with its variables as they are written.
type Scalar struct {
	// Setting names it, as in "servers.net.command[2]".
	Setting string
	// Key is its own in a mapping. In a list, Before is the item before it.
	Key, Before string
	Text        string
	Line        int
}

// Scalars returns all of the file's.
func (s Source) Scalars() []Scalar { return s.file.root.appendScalars(nil) }

func (v value) appendScalars(scalars []Scalar) []Scalar {
	before := ""
	for _, e := range v.parts() {
		scalar := Scalar{Setting: e.value.path, Key: e.key, Text: e.value.node.Value, Line: e.value.line}
		if v.node.Kind == yaml.SequenceNode {
			scalar.Key, scalar.Before, before = "", before, e.key
		}
		if e.value.node.Kind == yaml.ScalarNode && !isNull(e.value.node) {
			scalars = append(scalars, scalar)
		}
		scalars = e.value.appendScalars(scalars)
	}
	return scalars
}
