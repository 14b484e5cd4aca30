package config

import (
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/wire"
)

// The methods of MCP that are governed as tools are.
const (
	ReadResource = wire.ReadResource
	GetPrompt    = wire.GetPrompt
)

// What stands before the name of a resource or a prompt, in the name that governs it.
const (
	resourcePrefix = "resources."
	PromptPrefix   = "prompts."
)

var promptName = nameRule{kind: "prompt", pattern: toolName.pattern, advice: toolName.advice}

// readReads is nil for a server with neither resources nor prompts.
func (l *loader) readReads(resources, prompts value, tools map[string]Tool) map[string]Tool {
	if !resources.given() && !prompts.given() {
		return nil
	}
	reads := map[string]Tool{}
	add := func(from value, method, prefix string, named map[string]Tool) {
		for name, read := range named {
			if _, taken := tools[prefix+name]; taken {
				from.report("%s has %s, which would share its name with the tool %s", from.label(), name, prefix+name)
			}
			read.Method, read.Effect = method, Read
			reads[prefix+name] = read
		}
	}
	var uris []string
	add(resources, ReadResource, resourcePrefix, readNamed(resources, resourceName, func(v value) Tool {
		f := v.fields("uri", "scope", "approval")
		resource := l.readRights(f)
		resource.URI = readURI(f.require("uri", `"URI", or its beginning and a *`), uris)
		uris = append(uris, resource.URI)
		return resource
	}))
	add(prompts, GetPrompt, PromptPrefix, readNamed(prompts, promptName, func(v value) Tool { return l.readRights(v.fields("scope", "approval")) }))
	return reads
}

// readURI refuses overlaps. A server may take several spellings for one URI, and an agent
// could then choose the one that meets the laxer rule.
func readURI(v value, others []string) string {
	uri, ok := v.text()
	switch {
	case !ok:
	case strings.Contains(strings.TrimSuffix(uri, "*"), "*"):
		v.report("%s can have a * only at its end", v.label())
	case slices.ContainsFunc(others, func(other string) bool { return other != "" && (begins(other, uri) || begins(uri, other)) }):
		v.report("%s overlaps another resource of this server; give each URI one rule", v.label())
	}
	return uri
}

func begins(pattern, uri string) bool {
	prefix, wild := strings.CutSuffix(pattern, "*")
	return uri == pattern || wild && strings.HasPrefix(uri, prefix)
}

// climbs spots what a server could take for a way out of a folder, however often it decodes.
var climbs = regexp.MustCompile(`(?i)(^|[/\\:?#=]|%(25)*(2f|5c))(\.|%(25)*2e){2}($|[/\\?#;& ]|%)|[\x00-\x1f]`)

// Covers reports whether a resource's rule is the one for uri.
func (t Tool) Covers(uri string) bool {
	prefix, wild := strings.CutSuffix(t.URI, "*")
	if !wild {
		return t.Method == ReadResource && uri == t.URI
	}
	return strings.HasPrefix(uri, prefix) && !climbs.MatchString(uri)
}

// ResourceAt returns the name that governs a URI of a server's, or with no server of any.
// It is empty if there is none, or if several servers have one.
func (c *Config) ResourceAt(server, uri string) (name string) {
	for candidate, settings := range c.Servers {
		for own, read := range settings.Reads {
			if server != "" && server != candidate || !read.Covers(uri) {
				continue
			}
			if name != "" {
				return ""
			}
			name = FullName(candidate, own)
		}
	}
	return name
}
