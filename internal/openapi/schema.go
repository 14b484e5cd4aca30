package openapi

import (
	"cmp"
	"encoding"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"
)

// A schema is a JSON Schema. The library that infers them knows neither references nor types
// that hold themselves, as a task does its children.
type schema struct {
	Ref string `json:"$ref,omitempty"`
	// Type is a name, or a list of them.
	Type                 any               `json:"type,omitempty"`
	Format               string            `json:"format,omitempty"`
	ContentEncoding      string            `json:"contentEncoding,omitempty"`
	Description          string            `json:"description,omitempty"`
	AnyOf                []schema          `json:"anyOf,omitempty"`
	Items                *schema           `json:"items,omitempty"`
	Properties           map[string]schema `json:"properties,omitempty"`
	AdditionalProperties *schema           `json:"additionalProperties,omitempty"`
	Required             []string          `json:"required,omitempty"`
}

// components are the schemas that have names.
type components map[string]any

// name adds the schema of a struct that behalf sends.
func (c components) name(name string, value any) { c[name] = object(reflect.TypeOf(value), c) }

// taken describes what behalf decodes into t. Any field may be left out.
func taken(t reflect.Type) schema { return describe(t, nil) }

// describe follows encoding/json. With sent, it is about what behalf encodes, and adds each named struct to those.
func describe(t reflect.Type, sent components) schema {
	switch {
	case t == reflect.TypeFor[time.Time]():
		return schema{Type: "string", Format: "date-time"}
	case t == reflect.TypeFor[time.Duration]():
		return schema{Type: "integer", Format: "int64", Description: "Nanoseconds."}
	case t == reflect.TypeFor[json.Number]():
		return schema{Type: "number"}
	case t.Kind() == reflect.Pointer:
		return schema{AnyOf: []schema{describe(t.Elem(), sent), {Type: "null"}}}
	case t.Kind() == reflect.Interface || t.Implements(reflect.TypeFor[json.Marshaler]()):
		return schema{Description: "Any JSON."}
	case t.Kind() == reflect.String || t.Implements(reflect.TypeFor[encoding.TextMarshaler]()):
		return schema{Type: "string"}
	case t.Kind() == reflect.Bool:
		return schema{Type: "boolean"}
	case reflect.Zero(t).CanFloat():
		return schema{Type: "number"}
	case t.Kind() == reflect.Slice && t.Elem().Kind() == reflect.Uint8:
		return schema{Type: []string{"string", "null"}, ContentEncoding: "base64"}
	case t.Kind() == reflect.Slice || t.Kind() == reflect.Array:
		return schema{Type: []string{"array", "null"}, Items: new(describe(t.Elem(), sent))}
	case t.Kind() == reflect.Map:
		return schema{Type: []string{"object", "null"}, AdditionalProperties: new(describe(t.Elem(), sent))}
	case t.Kind() != reflect.Struct:
		return schema{Type: "integer"}
	case sent == nil || t.Name() == "":
		return object(t, sent)
	}
	if _, begun := sent[t.String()]; !begun {
		sent[t.String()] = nil
		sent[t.String()] = object(t, sent)
	}
	return schema{Ref: "#/components/schemas/" + t.String()}
}

func object(t reflect.Type, sent components) schema {
	s := schema{Type: "object", Properties: map[string]schema{}}
	var embedded []reflect.Type
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" {
			embedded = append(embedded, field.Type)
		} else if field.IsExported() && name != "-" {
			name = cmp.Or(name, field.Name)
			s.Properties[name] = describe(field.Type, sent)
			if sent != nil && !strings.Contains(options, "omit") {
				s.Required = append(s.Required, name)
			}
		}
	}
	// A struct's own fields hide those of what it embeds.
	for _, inner := range embedded {
		optional := inner.Kind() == reflect.Pointer
		if optional {
			inner = inner.Elem()
		}
		promoted := object(inner, sent)
		for name, property := range promoted.Properties {
			if _, hidden := s.Properties[name]; !hidden {
				s.Properties[name] = property
				if !optional && slices.Contains(promoted.Required, name) {
					s.Required = append(s.Required, name)
				}
			}
		}
	}
	slices.Sort(s.Required)
	return s
}
