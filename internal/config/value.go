package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// value is one setting as written. Its readers report their own problems. The zero
// value is a setting that was left out, for which they return defaults in silence.
type value struct {
	position
	// node is never an alias.
	node *yaml.Node
	// path names the setting in messages, as in "servers.net.url".
	path string
}

func (v value) given() bool { return v.node != nil }

func (v value) label() string {
	if v.path == "" {
		return "the file"
	}
	return v.path
}

// shown quotes a scalar as the file has it, with its variables unexpanded.
func (v value) shown() string {
	const longest = 80
	if text := []rune(v.node.Value); len(text) > longest {
		return strconv.Quote(string(text[:longest]) + "...")
	}
	return strconv.Quote(v.node.Value)
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}

func resolve(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

// is reports whether v has content of the given kind, and objects to any other kind.
func (v value) is(kind yaml.Kind) bool {
	if !v.given() || isNull(v.node) {
		return false
	}
	if v.node.Kind == kind {
		return true
	}
	names := map[yaml.Kind]string{yaml.ScalarNode: "a single value", yaml.SequenceNode: "a list", yaml.MappingNode: "a mapping"}
	advice := map[yaml.Kind]string{
		yaml.ScalarNode:   "give one, in quotes if it has brackets or a colon",
		yaml.SequenceNode: "write [first, second]",
		yaml.MappingNode:  "write key: value, with a space after the colon",
	}
	v.report("%s must be %s, not %s; %s", v.label(), names[kind], names[v.node.Kind], advice[kind])
	return false
}

// misshapen reports whether v has content, but not of the given kind.
func (v value) misshapen(kind yaml.Kind) bool {
	return v.given() && !isNull(v.node) && v.node.Kind != kind
}

// items returns the elements of a list.
func (v value) items() []value {
	if !v.is(yaml.SequenceNode) {
		return nil
	}
	var items []value
	for i, node := range v.node.Content {
		items = append(items, value{v.file.at(node), resolve(node), v.path + "[" + strconv.Itoa(i) + "]"})
	}
	return items
}

// entry is one key of a mapping, at its position, and the key's value.
type entry struct {
	position
	key   string
	value value
}

// keyStart is the part of a key that is safe to print. After a forgotten space or
// colon, as in {key:abc}, the rest is a value.
var keyStart = regexp.MustCompile(`^[\pL\pM\pN_.@+'-]{0,64}[^\pL\pM\pN\pC]?`)

func (e entry) printable() string {
	start := keyStart.FindString(e.key)
	if start != e.key {
		return start + "..."
	}
	return start
}

func (v value) child(name string) string { return strings.TrimPrefix(v.path+"."+name, ".") }

// entries returns a mapping's own entries and then those it merges with "<<". Keys are
// the same when identity makes them equal.
func (v value) entries(identity func(string) string) []entry {
	if !v.is(yaml.MappingNode) {
		return nil
	}
	return v.appendEntries(nil, v.node, identity, map[string]bool{})
}

func (v value) appendEntries(entries []entry, mapping *yaml.Node, identity func(string) string, taken map[string]bool) []entry {
	var merged []*yaml.Node
	firstLine := map[string]int{}
	for pair := range slices.Chunk(mapping.Content, 2) {
		key, content := resolve(pair[0]), resolve(pair[1])
		e := entry{position: v.file.at(pair[0]), key: key.Value}
		id := identity(e.key)
		switch {
		case key.Kind != yaml.ScalarNode:
			e.report("a key in %s is a list or a mapping; write a plain name, and look for doubled brackets", v.label())
			continue
		case strings.Contains(e.key, noBreakSpace):
			e.report(noBreakSpaceAdvice)
			continue
		case firstLine[id] != 0:
			e.report("duplicate key %q in %s; join it with the one on line %d", e.printable(), v.label(), firstLine[id])
			continue
		}
		firstLine[id] = e.line

		switch {
		case key.ShortTag() == "!!merge" && content.Kind == yaml.SequenceNode:
			merged = content.Content
		case key.ShortTag() == "!!merge":
			merged = pair[1:]
		case !taken[id]:
			taken[id] = true
			// A block starts on the line below its key, and people look for the key.
			e.value = value{e.position, content, v.child(e.printable())}
			if content.Kind == yaml.ScalarNode && !isNull(content) {
				e.value.position = v.file.at(pair[1])
			}
			entries = append(entries, e)
		}
	}
	for _, node := range merged {
		if resolve(node).Kind != yaml.MappingNode {
			v.file.at(node).report("<< in %s can merge only mappings; write <<: *anchor", v.label())
			continue
		}
		entries = v.appendEntries(entries, resolve(node), identity, taken)
	}
	return entries
}

func exactly(key string) string { return key }

// reportStray objects to a key with no value. It may be the tail of a secret that was
// split at a comma, so it is not printed.
func (v value) reportStray(e entry) {
	e.report("%s has an entry with no value; put a space after each colon, and quotes around a value that has a comma", v.label())
}
