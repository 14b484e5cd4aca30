package config

import (
	"regexp"
	"strings"

	"github.com/behalf/behalf/internal/pattern"
)

// nameRule says what one kind of thing may be called. No name has a colon, which
// parts kind from name in "agent:triage".
type nameRule struct {
	kind    string
	pattern interface{ MatchString(string) bool }
	advice  string
	// objection, if set, finds fault with a name that fits the pattern.
	objection func(name string) string
}

// Names that go into URLs, SPIFFE ids and MCP tool names keep to ASCII.
var plainName = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,63}$`)

const plainAdvice = "use up to 64 ASCII letters, digits and _ - . with a letter or digit first"

var (
	personName = nameRule{
		kind:    "person",
		pattern: pattern.UpTo(254, `^[\pL\pN][\pL\pM\pN_.@+'-]*$`),
		advice:  "use up to 254 letters, digits and _ - . @ + ' with a letter or digit first",
	}
	groupName = nameRule{
		kind:    "group",
		pattern: pattern.UpTo(128, `^[\pL\pN][\pL\pM\pN_.@-]*$`),
		advice:  "use up to 128 letters, digits and _ - . @ with a letter or digit first",
	}
	toolName = nameRule{
		kind:    "tool",
		pattern: regexp.MustCompile(`^[\w.-]{1,128}$`),
		advice:  "use up to 128 ASCII letters, digits and _ - .",
	}
	agentName    = nameRule{kind: "agent", pattern: plainName, advice: plainAdvice}
	modelName    = nameRule{kind: "model", pattern: plainName, advice: plainAdvice}
	webhookName  = nameRule{kind: "webhook", pattern: plainName, advice: plainAdvice}
	resourceName = nameRule{kind: "resource", pattern: plainName, advice: plainAdvice}
	workloadName = nameRule{kind: "workload", pattern: plainName, advice: plainAdvice}
	serverName   = nameRule{kind: "server", pattern: plainName, advice: plainAdvice, objection: serverNameObjection}
)

func serverNameObjection(name string) string {
	switch {
	case strings.EqualFold(name, OwnServer):
		return "it is reserved for the built-in tools, so choose another"
	case strings.Contains(name+"_", toolSeparator):
		return "agents see server__tool, so it can neither contain __ nor end in _"
	}
	return ""
}

// fault returns advice on a bad name, and "" for a good one.
func (r nameRule) fault(name string) string {
	switch {
	case !r.pattern.MatchString(name):
		return r.advice
	case r.objection != nil:
		return r.objection(name)
	}
	return ""
}

// readNamed reads a mapping whose keys are the user's own names, which keep their case.
func readNamed[T any](v value, rule nameRule, read func(value) T) map[string]T {
	named := map[string]T{}
	for _, e := range v.entries(exactly) {
		if advice := rule.fault(e.key); advice != "" {
			e.report("invalid %s name %q; %s", rule.kind, e.printable(), advice)
		}
		named[e.key] = read(e.value)
	}
	return named
}
