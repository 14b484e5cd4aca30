package config

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
)

// verbatim is text with no variable expanded.
func (v value) verbatim() string {
	if !v.given() || v.misshapen(yaml.ScalarNode) && !v.is(yaml.ScalarNode) {
		return ""
	}
	if isNull(v.node) || strings.TrimSpace(v.node.Value) == "" {
		v.report("%s is empty; give it a value, in quotes if it starts with # or &", v.label())
		return ""
	}
	return v.node.Value
}

func (v value) jsonObject() json.RawMessage {
	if v.given() && isNull(v.node) {
		v.report("%s is empty; write key: value under it, or remove it", v.label())
	}
	if !v.is(yaml.MappingNode) {
		return nil
	}
	return v.jsonValue()
}

// jsonValue keeps the order of keys and the spelling of numbers.
func (v value) jsonValue() json.RawMessage {
	if !v.given() {
		return nil
	}
	var out bytes.Buffer
	v.writeJSON(&out, 0)
	return out.Bytes()
}

func (v value) writeJSON(out *bytes.Buffer, depth int) {
	switch tag := v.node.ShortTag(); {
	case depth >= canonical.MaxDepth:
		v.report("a value nests deeper than the limit of %d levels", canonical.MaxDepth)
	case v.node.Kind == yaml.MappingNode:
		out.WriteByte('{')
		for i, e := range v.entries(exactly) {
			fmt.Fprintf(out, "%s%s:", ","[:min(i, 1)], httpjson.Encode(e.key))
			e.value.writeJSON(out, depth+1)
		}
		out.WriteByte('}')
	case v.node.Kind == yaml.SequenceNode:
		out.WriteByte('[')
		for i, item := range v.items() {
			out.WriteString(","[:min(i, 1)])
			item.writeJSON(out, depth+1)
		}
		out.WriteByte(']')
	case tag == "!!null":
		out.WriteString("null")
	case tag == "!!bool" || tag == "!!int" || tag == "!!float":
		text := strings.ToLower(v.node.Value)
		if !json.Valid([]byte(text)) {
			v.report("%s cannot be %s; write a number as JSON does, or put quotes around a text", v.label(), v.shown())
		}
		out.WriteString(text)
	default:
		out.Write(httpjson.Encode(v.node.Value))
	}
}
