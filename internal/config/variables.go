package config

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/behalf/behalf/internal/spelling"
)

// variable is one read of the environment.
type variable struct {
	name, value string
}

// variableUse matches the escape "$${", a well-formed use, or else a broken one.
var variableUse = regexp.MustCompile(`\$\$\{|\$\{(?:[A-Za-z_]\w*\})?`)

// A review reads a variable only where it would otherwise miss a right, and does not miss
// the files that only the server's machine has.
var (
	decidesRights = regexp.MustCompile(`^(agents\[|policies$|shadow_policies$|people\.|groups\.|processes$|releases\.(agents|required)|lake\.(grants|tools_scope)` +
		`|servers\..+\.(tools|resources|prompts)\..+\.(scope|effect|destructive|approval\.(group|self|quorum|passkey|escalate\.group))$` +
		`|(resources|workloads)\..+\.(scopes\[\d+\]|agent)$|name$|(scopes|delegates_to|models|tools|egress)\[|limits\.depth$|run\.attached$)`)
	machineFile = regexp.MustCompile(`(^|\.)tls\.(ca|cert|key)$|^trail\.publish\[\d+\]\.folder$`)
)

// expand replaces each ${NAME} in a scalar. It runs after parsing and in one pass, so
// what a variable holds is never taken for YAML or for another variable.
func (v value) expand() (text string, ok bool) {
	ok = true
	l := v.file.loader
	if l.excused != nil && machineFile.MatchString(v.path) && !exists(v.file.absolute(v.node.Value)) {
		l.excused[v.position] = true
	}
	text = variableUse.ReplaceAllStringFunc(v.node.Value, func(use string) string {
		switch use {
		case "$${":
			return "${"
		case "${":
			v.report("%s has a ${ that is not a variable; write ${NAME}, or $${ for a literal ${", v.label())
			ok = false
			return ""
		}
		if l.released {
			v.report("a released manifest reads no variable, since what runs must be what was signed; write the value of %s", v.label())
			ok = false
			return ""
		}
		if l.excused != nil && !decidesRights.MatchString(v.path) {
			l.excused[v.position] = true
			return use
		}
		name := use[len("${") : len(use)-len("}")]
		content, set := os.LookupEnv(name)
		if !set {
			v.report("the environment variable %s is not set; %s", name, unsetAdvice(name))
			ok = false
			return ""
		}
		l.variables = append(l.variables, variable{name, content})
		return content
	})
	return text, ok
}

// hasVariable reports whether a scalar's text came from the environment in any part,
// and so must stay out of messages.
func (v value) hasVariable() bool { return variableUse.MatchString(v.node.Value) }

func unsetAdvice(name string) string {
	var set []string
	for _, pair := range os.Environ() {
		other, _, _ := strings.Cut(pair, "=")
		set = append(set, other)
	}
	// Variables come in families, such as NET_TOKEN and DNS_TOKEN: suggest only the nearest kin.
	meant, near := spelling.Closest(name, set)
	if near && spelling.Distance(strings.ToUpper(name), strings.ToUpper(meant)) <= 1 {
		return fmt.Sprintf("did you mean %q?", meant)
	}
	return "export it before starting behalf"
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
