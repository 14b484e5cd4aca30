package policy

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/behalf/behalf/internal/canonical"
)

//go:embed builtin
var builtinFiles embed.FS

// A set is one version of the policies.
type set struct {
	version  string
	builtin  *rules
	verdicts *verdicts
	// own is compiled apart, so that nothing in it can switch off a built-in rule.
	own *rules
	// agents has the rules of each manifest in the settings that names some, and released
	// those of each release. The version covers neither.
	agents   map[string]*rules
	released *sync.Map
	// imposed has rules that a replay puts in the place of either.
	imposed map[string]*rules
}

// rules are files that are compiled together.
type rules struct {
	dir     string
	sources []source
	// version is a digest of the text, the same for a folder as for a release of it.
	version string
	// written are the modules before the compiler has rewritten them.
	written  map[string]*ast.Module
	compiler *ast.Compiler
	queries  [occasions]query
}

// A query gives a list with the members of each asked set.
type query struct {
	asked    []ruleSet
	prepared rego.PreparedEvalQuery
}

var builtinRules = sync.OnceValues(func() (*rules, error) {
	paths, err := fs.Glob(builtinFiles, "builtin/*.rego")
	if err != nil {
		return nil, err
	}
	var sources []source
	for _, path := range paths {
		text, err := builtinFiles.ReadFile(path)
		if err != nil {
			return nil, err
		}
		sources = append(sources, source{path, string(text)})
	}
	return compile(context.Background(), "", sources)
})

func (e *Engine) newSet(ctx context.Context, seen sight) (*set, error) {
	builtin, err := builtinRules()
	if err != nil {
		return nil, err
	}
	s := &set{version: versionOf(slices.Concat(builtin.sources, seen.sources)), builtin: builtin, verdicts: newVerdicts(), agents: map[string]*rules{}, released: e.released}
	if s.own, err = compile(ctx, e.dir, seen.sources); err != nil {
		return nil, err
	}
	for _, agent := range slices.Sorted(maps.Keys(seen.agents)) {
		if s.agents[agent], err = compile(ctx, e.agentDirs[agent], seen.agents[agent]); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func versionOf(sources []source) string {
	var texts []string
	for _, s := range sources {
		texts = append(texts, s.text)
	}
	return canonical.Digest(texts...)[:12]
}

// A regoError is one of OPA's, fit for a terminal.
type regoError struct{ error }

func (e regoError) Unwrap() error { return e.error }

func (e regoError) Error() string {
	return strings.TrimPrefix(strings.ReplaceAll(e.error.Error(), "\t", "  "), "1 error occurred: ")
}

// parse returns the modules by their paths inside dir.
func parse(dir string, sources []source) (map[string]*ast.Module, error) {
	modules := map[string]*ast.Module{}
	for _, s := range sources {
		module, err := ast.ParseModule(filepath.Join(dir, s.path), s.text)
		if err != nil {
			return nil, regoError{err}
		}
		modules[s.path] = module
	}
	return modules, nil
}

func compile(ctx context.Context, dir string, sources []source) (*rules, error) {
	modules, err := parse(dir, sources)
	if err != nil {
		return nil, err
	}
	r := &rules{dir: dir, sources: sources, written: modules, compiler: newCompiler(), version: versionOf(inOrder(byPath(sources)))}
	if r.compiler.Compile(modules); r.compiler.Failed() {
		return nil, regoError{r.compiler.Errors}
	}
	decisive, err := r.decisiveSets()
	if err != nil {
		return nil, err
	}
	for on := range occasions {
		asked := slices.DeleteFunc(slices.Clone(decisive), func(s ruleSet) bool { return !s.askedOn(on) })
		if r.queries[on], err = r.prepare(ctx, asked...); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (r *rules) prepare(ctx context.Context, asked ...ruleSet) (query, error) {
	var paths []string
	for _, s := range asked {
		paths = append(paths, fmt.Sprintf("data.%s.%s", s.pkg, s.name))
	}
	prepared, err := rego.New(rego.Compiler(r.compiler), rego.StrictBuiltinErrors(true), rego.Query("["+strings.Join(paths, ", ")+"]")).PrepareForEval(ctx)
	return query{asked, prepared}, err
}

// all visits each rule in both its forms, in the order of their files.
func (r *rules) all(yield func(compiled, written *ast.Rule) bool) {
	for _, s := range r.sources {
		for i, rule := range r.compiler.Modules[s.path].Rules {
			if !yield(rule, r.written[s.path].Rules[i]) {
				return
			}
		}
	}
}

// relative takes the folder out of a text, since agents need not know it.
func (r *rules) relative(text string) string {
	if r.dir == "" {
		return text
	}
	return strings.ReplaceAll(text, filepath.Clean(r.dir)+string(filepath.Separator), "")
}
