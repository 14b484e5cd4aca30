package config

import (
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/spelling"
)

// fields is a mapping whose keys are behalf's own.
type fields struct {
	owner  value
	values map[string]value
}

// fields reads a mapping that may have the known keys, in any letter case.
func (v value) fields(known ...string) fields {
	f := fields{v, map[string]value{}}
	var unknown []entry
	for _, e := range v.entries(strings.ToLower) {
		if key := strings.ToLower(e.key); slices.Contains(known, key) {
			e.value.path = v.child(key)
			f.values[key] = e.value
		} else {
			unknown = append(unknown, e)
		}
	}
	for _, e := range unknown {
		meant, near := spelling.Closest(e.key, known)
		if !near && isNull(e.value.node) && v.node.Style&yaml.FlowStyle != 0 {
			v.reportStray(e)
			continue
		}
		e.report("unknown key %q in %s; %s", e.printable(), v.label(), spelling.Hint(e.key, known))
		// Reading on as was meant spares the person a trail of follow-on errors.
		if near && !f.get(meant).given() {
			f.values[meant] = e.value
		}
	}
	return f
}

func (f fields) get(key string) value { return f.values[key] }

// complete reports whether the mapping could be read, so that a missing key is news.
func (f fields) complete() bool { return f.owner.given() && !f.owner.misshapen(yaml.MappingNode) }

// require is get for a key with no default. The example shows how to write its value.
func (f fields) require(key, example string) value {
	v := f.get(key)
	if !v.given() && f.complete() {
		f.owner.report("%s has no %s; add %s: %s", f.owner.label(), key, key, example)
	}
	return v
}

// requireOne objects unless exactly one of keys is given.
func (f fields) requireOne(keys ...string) {
	given := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !f.get(key).given() })
	switch {
	case len(given) > 1:
		f.owner.report("%s has %s; keep one", f.owner.label(), strings.Join(given, " and "))
	case len(given) == 0 && f.complete():
		f.owner.report("%s has no %s; add one", f.owner.label(), strings.Join(keys, " or "))
	}
}

func readList[T any](v value, read func(value) T) (items []T) {
	for _, item := range v.items() {
		items = append(items, read(item))
	}
	return items
}

// readEach is readList for texts, and drops the repeats.
func readEach(v value, read func(value) string) []string { return distinct(readList(v, read)) }
