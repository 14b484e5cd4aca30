package policy

import (
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
)

func TestTheBuiltinRulesReadOnlyTheirInput(t *testing.T) {
	engine, err := Load(t.Context(), "")
	if err != nil {
		t.Fatal(err)
	}
	for path, module := range engine.current().builtin.written {
		ast.WalkRefs(module, func(ref ast.Ref) bool {
			if function := ast.BuiltinMap[ref.String()]; function != nil && function.Nondeterministic {
				t.Errorf("%s calls %s, so its answers cannot be remembered", path, ref)
			}
			return false
		})
	}
}
