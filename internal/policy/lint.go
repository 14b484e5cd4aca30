package policy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/textfile"
)

// A Finding is a likely mistake in policies, or one that keeps them from loading.
type Finding struct {
	File string `json:"file"`
	Line int    `json:"line"`
	// Error means that the rule does not load, or fails whenever it fires. Any other finding is a warning.
	Error   bool   `json:"error"`
	Problem string `json:"problem"`
}

type linter struct {
	*rules
	settings *config.Config
	findings []Finding
	survey   Survey
}

// A Report is what LintFolder finds. It has no Version if the policies do not load.
type Report struct {
	Version  string    `json:"version"`
	Files    []string  `json:"files"`
	Findings []Finding `json:"findings"`
	Survey   `json:"-"`
}

// LintFolder compiles a folder's rules and tests, and holds the rules against the settings
// and the input's shape. Most of what it finds would leave a rule silent.
func LintFolder(ctx context.Context, settings *config.Config, dir string) Report {
	engine, err := Load(ctx, dir)
	if err != nil {
		return Report{Files: []string{}, Findings: findingsIn(err, dir)}
	}
	l := &linter{rules: engine.current().own, settings: settings, survey: Survey{rules: engine.current().own}}
	if modules, err := l.withTests(); err != nil {
		l.findings = findingsIn(err, l.dir)
	} else {
		compiler := newCompiler()
		compiler.Compile(modules)
		l.findings = findingsIn(compiler.Errors, l.dir)
	}
	for rule, written := range l.all {
		l.checkRule(rule, written)
		ast.WalkTerms(written, func(term *ast.Term) bool {
			l.checkTerm(rule, term)
			return false
		})
	}
	slices.SortStableFunc(l.findings, func(a, b Finding) int { return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line)) })
	return Report{Version: engine.Version(), Files: engine.Status().Files, Findings: l.findings, Survey: l.survey}
}

func findingsIn(err error, dir string) []Finding {
	placed, ok := errors.AsType[ast.Errors](err)
	if own, isOwn := errors.AsType[*placedError](err); isOwn {
		placed = ast.Errors{{Location: own.at, Message: own.problem}}
	} else if file, isFile := errors.AsType[*textfile.Error](err); isFile {
		placed = ast.Errors{{Location: &ast.Location{File: file.Path, Row: max(file.Line, 1)}, Message: file.Err.Error()}}
	} else if !ok {
		return []Finding{{Error: true, Problem: err.Error()}}
	}
	l := &linter{rules: &rules{dir: dir}, findings: []Finding{}}
	for _, one := range placed {
		l.report(cmp.Or(one.Location, new(ast.Location)), true, "%s", one.Message)
	}
	return l.findings
}

func (l *linter) report(at *ast.Location, isError bool, format string, args ...any) {
	finding := Finding{File: l.relative(at.File), Line: at.Row, Error: isError, Problem: fmt.Sprintf(format, args...)}
	if !slices.Contains(l.findings, finding) {
		l.findings = append(l.findings, finding)
	}
}

func (l *linter) checkRule(rule, written *ast.Rule) {
	s := setOf(rule)
	// The set has loaded, so no rule of it is refused.
	if decides, _ := l.decides(rule); !decides {
		if s.inBehalf() && !responds(rule) && !l.isRead(rule) && !strings.Contains(s.name, "test_") {
			l.report(rule.Location, false, "%s decides nothing: it is never asked, and no rule reads it", s.name)
		}
		return
	}
	if s.name == requireApproval && s.pkg == delegationPackage {
		l.report(rule.Location, false, "a child's start cannot wait for approval, so this rule denies it")
	}
	l.survey.AsksApproval = l.survey.AsksApproval || s.name == requireApproval
	member, known := sample(written.Head.Key)
	if !known {
		return
	}
	var said answer
	err := said.add(s.name, member)
	if err == nil && s.name == requireApproval {
		err = checkGroups(l.settings, said.requirements[0].Approval)
	}
	if err != nil {
		l.report(rule.Location, true, "%v", err)
	} else if s.name == requireApproval {
		l.survey.Approvals = append(l.survey.Approvals, WrittenApproval{said.requirements[0].Approval, l.relative(rule.Location.File), rule.Location.Row})
	}
}

// sample returns the member that a rule gives, if nothing but a "reason" is computed.
func sample(key *ast.Term) (member any, known bool) {
	reason := ast.StringTerm("reason")
	if object, ok := key.Value.(ast.Object); ok && object.Get(reason) != nil && !ast.IsScalar(object.Get(reason).Value) {
		object = object.Copy()
		object.Insert(reason, ast.StringTerm("why"))
		key = ast.NewTerm(object)
	}
	member, err := ast.JSON(key.Value)
	return member, err == nil
}
