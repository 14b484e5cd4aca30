package policy

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/behalf/behalf/internal/spelling"
)

const (
	accessPackage     = "behalf.service_access"
	delegationPackage = "behalf.delegation"
)

var packages = []string{accessPackage, "behalf.user_authorization", "behalf.agent_capability", delegationPackage}

// The names of the rules that decide.
const (
	deny            = "deny"
	denyStart       = "deny_start"
	requireApproval = "require_approval"
)

var shapes = map[string]error{
	deny:            errors.New(`"deny" must be a set of sentences, as in: deny contains "why" if { ... }`),
	denyStart:       errors.New(`"deny_start" must be a set of sentences, as in: deny_start contains "why" if { ... }`),
	requireApproval: errors.New(`"require_approval" must be a set of objects, as in: require_approval contains {"group": "oncall", "reason": "why"} if { ... }`),
}

// A ruleSet is the rules of one name in one package.
type ruleSet struct{ pkg, name string }

func setOf(rule *ast.Rule) ruleSet {
	return ruleSet{strings.TrimPrefix(rule.Module.Package.Path.String(), "data."), rule.Head.Ref()[0].String()}
}

// lastName is the end of a name with dots, such as lake.row_filter.
func lastName(rule *ast.Rule) string {
	ref := rule.Head.Ref()
	return strings.Trim(ref[len(ref)-1].String(), `"`)
}

func (s ruleSet) inBehalf() bool { return s.pkg == "behalf" || strings.HasPrefix(s.pkg, "behalf.") }

// askedOn keeps rules about calls away from starts, where they would find no call.
func (s ruleSet) askedOn(on occasion) bool {
	if s.pkg == lakePackage {
		return on == onTable
	}
	if s.name == denyStart {
		return on == onStart
	}
	return on == onChild || on == onCall && s.pkg != delegationPackage
}

func (r *rules) decisiveSets() (sets []ruleSet, err error) {
	for rule := range r.all {
		decides, err := r.decides(rule)
		if err != nil {
			return nil, err
		}
		if decides && !slices.Contains(sets, setOf(rule)) {
			sets = append(sets, setOf(rule))
		}
	}
	return sets, nil
}

func (r *rules) isRead(rule *ast.Rule) bool { return len(r.compiler.Graph.Dependents(rule)) > 0 }

// decides reports whether a rule is asked. It refuses one that looks like a decision but
// would never be, since that would fail open.
func (r *rules) decides(rule *ast.Rule) (bool, error) {
	if err := r.checkResponse(rule); err != nil {
		return false, err
	}
	if r.isAboutTables(rule) {
		return r.decidesOnTables(rule)
	}
	s, ref := setOf(rule), rule.Head.Ref()
	last := lastName(rule)
	// Files may have used the later names for helpers of their own, and those stay helpers.
	isHelper := s.name != deny && last != deny && r.isRead(rule)
	var err error
	switch {
	case s.name == "allow" && s.inBehalf():
		return false, errorAt(rule.Location, `"allow" is never asked: a policy allows by saying nothing, and otherwise adds to "deny" or "require_approval"`)
	case s.pkg == "behalf" && len(ref) > 1 && shapes[last] != nil:
		err = errorAt(rule.Location, "%v", shapes[last])
	case shapes[s.name] == nil:
		err = checkSpelling(rule)
	case !slices.Contains(packages, s.pkg):
		err = errorAt(rule.Module.Package.Location, "the package %s is never asked; %s", s.pkg, spelling.Hint(s.pkg, packages))
	case s.name == denyStart && s.pkg != accessPackage:
		err = errorAt(rule.Location, `"deny_start" is asked only in the package %s`, accessPackage)
	case rule.Head.RuleKind() != ast.MultiValue || len(ref) > 1:
		err = errorAt(rule.Location, "%v", shapes[s.name])
	default:
		return !isHelper || s.name != requireApproval || !ast.IsScalar(rule.Head.Key.Value), nil
	}
	if isHelper {
		return false, nil
	}
	return false, err
}

// checkSpelling refuses a set whose name is a slip away from one that is asked.
func checkSpelling(rule *ast.Rule) error {
	s := setOf(rule)
	if !s.inBehalf() || rule.Head.RuleKind() != ast.MultiValue {
		return nil
	}
	for _, name := range []string{denyStart, requireApproval} {
		if spelling.Distance(strings.ToLower(s.name), name) <= 2 {
			return errorAt(rule.Location, "%q is never asked; did you mean %q?", s.name, name)
		}
	}
	return nil
}

// A placedError is about one line of a file.
type placedError struct {
	at      *ast.Location
	problem string
}

func errorAt(at *ast.Location, format string, args ...any) error {
	return &placedError{at, fmt.Sprintf(format, args...)}
}

func (e *placedError) Error() string { return e.at.String() + ": " + e.problem }
