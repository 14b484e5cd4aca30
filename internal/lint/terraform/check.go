package terraform

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/textfile"
)

// A Finding is at the line that has the role's or the action's name.
type Finding struct {
	File    string
	Line    int
	Problem string
}

// A Report is what Check finds.
type Report struct {
	Grants, Errors []Finding
	// Texts are by path.
	Texts map[string]string
}

var (
	basicRole = regexp.MustCompile(`(?:^|=>)(roles/(?:owner|editor|viewer|admin|writer|reader))$`)
	adminRole = regexp.MustCompile(`(?:^|=>)(roles/[\w.]+[aA]dmin(?:\.v\d+)?)$`)
	everyone  = regexp.MustCompile(`(?:^|:)(allUsers|allAuthenticatedUsers)$`)
	// A data source finds a managed policy by its name alone.
	adminPolicy = regexp.MustCompile(`(?:^|:iam::aws:policy/)(AdministratorAccess|PowerUserAccess|IAMFullAccess)$`)
	allActions  = regexp.MustCompile(`^(?:[\w*-]+:)?\*$`)

	// grantsNothing matches the types that only take away, and prose the keys that only describe or bound.
	grantsNothing = regexp.MustCompile(`deny_policy|org_policy|organizations?_policy|audit_config`)
	prose         = []string{"description", "title", "display_name", "tags", "labels", "condition", "permissions_boundary", "lifecycle"}
)

// Check reads the files of each folder together, since they share variables and locals.
func Check(files []string) Report {
	report, modules := Report{Texts: map[string]string{}}, map[string]*node{}
	for _, path := range files {
		text, root, err := read(path)
		if report.Texts[path] = text; err != nil {
			fault := &textfile.Error{Err: err}
			errors.As(err, &fault)
			report.Errors = append(report.Errors, Finding{path, fault.Line, fmt.Sprintf("its roles cannot be checked: %v", fault.Err)})
			continue
		}
		dir := filepath.Dir(path)
		if modules[dir] == nil {
			modules[dir] = new(node)
		}
		modules[dir].inside = append(modules[dir].inside, root)
	}
	for _, module := range modules {
		variables, locals := module.get("variable"), module.get("locals")
		check := func(name string, block *node) {
			c := &checker{name: name, variables: variables, locals: locals}
			c.checkBlock(block)
			report.Grants = append(report.Grants, c.findings...)
		}
		for _, call := range module.get("module").entries() {
			check("module."+call.key, call)
		}
		for _, kind := range module.get("resource").entries() {
			for _, block := range kind.entries() {
				if !grantsNothing.MatchString(kind.key) {
					check(kind.key+"."+block.key, block)
				}
			}
		}
		for _, kind := range []string{"google_iam_policy", "aws_iam_policy", "aws_iam_policy_document"} {
			for _, block := range module.get("data", kind).entries() {
				check("data."+kind+"."+block.key, block)
			}
		}
	}
	return report
}

// A checker looks at one block.
type checker struct {
	name              string
	variables, locals *node
	findings          []Finding
}

func (c *checker) report(at *node, format string, args ...any) {
	c.findings = append(c.findings, Finding{at.file, at.line, c.name + " " + fmt.Sprintf(format, args...)})
}

// walk visits n and all in it, and what each reference stands for. It visits none twice,
// so locals that refer to each other cost no more than their size.
func (c *checker) walk(n *node, seen map[*node]bool, visit func(*node)) {
	if seen[n] || slices.Contains(prose, strings.ToLower(n.key)) {
		return
	}
	seen[n] = true
	visit(n)
	for _, child := range slices.Concat(n.inside, c.resolve(n.reference)) {
		c.walk(child, seen, visit)
	}
}

// resolve returns a variable's default or a local's value, or the part that the reference names if that is written out.
func (c *checker) resolve(reference []string) []*node {
	var whole *node
	switch {
	case len(reference) < 2:
		return nil
	case reference[0] == "var":
		whole = c.variables.get(reference[1], "default")
	case reference[0] == "local":
		whole = c.locals.get(reference[1])
	default:
		return nil
	}
	if part := whole.get(reference[2:]...); part.inside != nil {
		return part.inside
	}
	return whole.inside
}

// checkBlock goes by the names themselves, under whatever key, so that a for_each or a module hides none.
func (c *checker) checkBlock(block *node) {
	c.walk(block, map[*node]bool{}, func(n *node) {
		for _, text := range []string{n.text, n.key} {
			if match := basicRole.FindStringSubmatch(text); match != nil {
				c.report(n, "grants the basic role %s, which reaches every service; grant a narrow role on one resource", match[1])
			} else if match := adminRole.FindStringSubmatch(text); match != nil {
				c.report(n, "grants the admin role %s; grant one with only the permissions that are needed", match[1])
			} else if match := everyone.FindStringSubmatch(text); match != nil {
				c.report(n, "grants to %s, which is anyone at all; name the member", match[1])
			}
		}
		if match := adminPolicy.FindStringSubmatch(n.text); match != nil && (match[0] != match[1] || strings.HasPrefix(c.name, "data.aws_iam_policy.")) {
			c.report(n, "uses the policy %s, which reaches the whole account; write one with only the actions that are needed", match[1])
		}
		c.checkStatement(n)
	})
}

// checkStatement looks at n if it is a statement of an AWS policy that allows.
func (c *checker) checkStatement(n *node) {
	before, denies, allows := len(c.findings), false, false
	for _, field := range n.inside {
		switch strings.ToLower(field.key) {
		case "effect":
			c.walk(field, map[*node]bool{}, func(effect *node) {
				denies, allows = denies || strings.EqualFold(effect.text, "deny"), allows || strings.EqualFold(effect.text, "allow")
			})
		case "notaction", "not_actions":
			c.report(field, "allows every action but those under %s; list the ones that are needed", field.key)
		case "action", "actions":
			c.walk(field, map[*node]bool{}, func(action *node) {
				if allActions.MatchString(action.text) {
					c.report(action, "allows the actions %q; list the ones that are needed", action.text)
				}
			})
		}
	}
	// A conditional may be either.
	if denies && !allows {
		c.findings = c.findings[:before]
	}
}
