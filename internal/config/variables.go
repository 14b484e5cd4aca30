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

// expand replaces each ${NAME} in a scalar. It runs after parsing and in one pass, so
// what a variable holds is never taken for YAML or for another variable.
func (v value) expand() (text string, ok bool) {
	ok = true
	text = variableUse.ReplaceAllStringFunc(v.node.Value, func(use string) string {
		switch use {
		case "$${":
			return "${"
		case "${":
			v.report("%s has a ${ that is not a variable; write ${NAME}, or $${ for a literal ${", v.label())
			ok = false
			return ""
		}
		if v.file.loader.released {
			v.report("a released manifest reads no variable, since what runs must be what was signed; write the value of %s", v.label())
			ok = false
			return ""
		}
		name := use[len("${") : len(use)-len("}")]
		content, set := os.LookupEnv(name)
		if !set {
			v.report("the environment variable %s is not set; %s", name, unsetAdvice(name))
			ok = false
			return ""
		}
		v.file.loader.variables = append(v.file.loader.variables, variable{name, content})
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
