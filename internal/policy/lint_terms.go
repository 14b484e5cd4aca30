package policy

import (
	"cmp"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/spelling"
)

var toolName = regexp.MustCompile(`^[a-zA-Z0-9][\w-]*__[\w.-]+$`)

func (l *linter) checkTerm(rule *ast.Rule, term *ast.Term) {
	at := cmp.Or(term.Location, rule.Location)
	switch value := term.Value.(type) {
	case ast.String:
		name, tools := string(value), l.settings.ToolNames()
		l.survey.texts = append(l.survey.texts, name)
		_, _, _, listed := l.settings.Tool(name)
		isPrefix := isAskedAsPrefix(rule, term) && slices.ContainsFunc(tools, func(tool string) bool { return strings.HasPrefix(tool, name) })
		if toolName.MatchString(name) && !listed && !isPrefix && !config.OnServer(name, config.OwnServer) {
			l.report(at, false, "the settings list no tool %q; %s", name, spelling.Hint(name, tools))
		}
	case ast.Ref:
		if !value.HasPrefix(ast.InputRootRef) || len(value) < 2 {
			return
		}
		name := setOf(rule).name
		if key := value[1].Value; name == denyStart && key == ast.String("call") {
			l.report(at, false, "a start has no input.call; the task's input is input.task.input")
		} else if (name == deny || name == requireApproval) && key == ast.String("task") {
			l.report(at, false, "a call has no input.task; rules about starts are named %s", denyStart)
		}
		l.checkPath(at, value, inputOf(rule))
	}
}

func isAskedAsPrefix(rule *ast.Rule, term *ast.Term) (asked bool) {
	ast.WalkExprs(rule, func(expr *ast.Expr) bool {
		asked = asked || expr.IsCall() && expr.Operator().Equal(ast.StartsWith.Ref()) && term.Equal(expr.Operand(1))
		return asked
	})
	return asked
}

// checkPath follows a reference into the input for as long as that has a fixed shape.
func (l *linter) checkPath(at *ast.Location, ref ast.Ref, shape reflect.Type) {
	for i := 1; i < len(ref) && shape.Kind() == reflect.Struct; i++ {
		key, isName := ref[i].Value.(ast.String)
		if !isName {
			return
		}
		fields := map[string]reflect.Type{}
		for field := range shape.Fields() {
			if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "-" {
				fields[name] = field.Type
			}
		}
		if shape = fields[string(key)]; shape == nil {
			l.report(at, false, "%s has no key %s; %s", ref[:i], key, spelling.Hint(string(key), slices.Collect(maps.Keys(fields))))
			return
		}
		if shape.Kind() == reflect.Pointer {
			shape = shape.Elem()
		}
	}
}
