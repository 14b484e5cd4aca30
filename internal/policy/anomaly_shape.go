package policy

import (
	"reflect"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/behalf/behalf/internal/spelling"
)

var responses = []string{revokeTask, pauseAgent, revokeAgent}

// inputOf is the type of what a rule sees.
func inputOf(rule *ast.Rule) reflect.Type {
	if setOf(rule).pkg == anomalyPackage {
		return reflect.TypeFor[AnomalyInput]()
	}
	return reflect.TypeFor[Input]()
}

// responds reports whether a rule is one that Respond asks.
func responds(rule *ast.Rule) bool {
	s := setOf(rule)
	return s.pkg == anomalyPackage && slices.Contains(responses, s.name)
}

// checkResponse refuses a rule that looks as if it stopped an agent, and never would.
func (r *rules) checkResponse(rule *ast.Rule) error {
	s, isSet := setOf(rule), rule.Head.RuleKind() == ast.MultiValue
	switch {
	case responds(rule) && (!isSet || len(rule.Head.Ref()) > 1):
		return errorAt(rule.Location, "%v", responseShape(s.name))
	case responds(rule) || !isSet || r.isRead(rule):
		return nil
	case s.pkg == anomalyPackage:
		return errorAt(rule.Location, "%q is never asked about an anomaly; %s", s.name, spelling.Hint(s.name, responses))
	case s.inBehalf() && slices.Contains(responses, s.name):
		return errorAt(rule.Location, "%q is asked only in the package %s", s.name, anomalyPackage)
	}
	return nil
}
