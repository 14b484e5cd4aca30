// Package lint finds what is unsafe or cannot work in the settings, the manifests, the
// policies and the agents' Terraform.
package lint

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
)

// A Finding is one thing that is wrong at one line.
type Finding struct {
	// File is Path, but for one of the settings' policies, which it names within their folder.
	File string `json:"file"`
	Line int    `json:"line"`
	// Error is false only for a RegoWarning.
	Error   bool   `json:"error"`
	Problem string `json:"problem"`
	Rule    Rule   `json:"rule"`
	// Path leads from the working folder, or is absolute if the file is outside it.
	Path string `json:"path"`
	// Reason is that of its waiver.
	Reason string `json:"reason,omitempty"`

	absolute string
}

// A Report is what Run finds.
type Report struct {
	// Version and Files are those of the settings' policies. There is no Version if they do not load.
	Version  string    `json:"version"`
	Files    []string  `json:"files"`
	Findings []Finding `json:"findings"`
	Waived   []Finding `json:"waived"`
	// Manifests and Terraform count the other files that were read.
	Manifests int `json:"manifests"`
	Terraform int `json:"terraform_files"`
}

// Options add to what the settings say.
type Options struct {
	// Terraform lists files and folders beside those of the manifests.
	Terraform []string
	// Definitions, if set, is asked what each server says of its tools.
	Definitions Definitions
}

type linter struct {
	*config.Review
	Options
	report Report
	// surveys are by folder.
	surveys map[string]policy.Survey
	// texts are the files that may have waivers, by absolute path.
	texts map[string]string
	// partial are the rules that could not see everything, so that a waiver of one may yet be needed.
	partial map[Rule]bool
	// here is the working folder.
	here string
}

// Run applies every rule. An error means that it could not.
func Run(ctx context.Context, review *config.Review, options Options) (Report, error) {
	here, err := os.Getwd()
	if err != nil {
		return Report{}, err
	}
	l := &linter{
		Review: review, Options: options, here: here, report: Report{Findings: []Finding{}, Waived: []Finding{}, Manifests: len(review.Manifests)},
		surveys: map[string]policy.Survey{}, texts: map[string]string{}, partial: map[Rule]bool{},
	}
	for _, problem := range review.Problems {
		l.add(SettingsError, place{problem.Source.Path(), problem.Line}, "%s", problem.Message)
	}
	for _, source := range review.Sources {
		l.texts[source.Path()] = source.Text()
		l.checkSecrets(source)
	}
	l.checkPolicies(ctx)
	if err := l.checkTerraform(); err != nil {
		return Report{}, err
	}
	// With a setting missing, the other rules would find what is not so.
	if len(review.Problems) == 0 {
		l.checkScopes()
		l.checkCycles()
		l.checkChildren()
		l.checkApprovals()
		l.checkDestructive(ctx)
	}
	l.waive()
	for _, list := range []*[]Finding{&l.report.Findings, &l.report.Waived} {
		slices.SortFunc(*list, func(a, b Finding) int {
			return cmp.Or(cmp.Compare(a.Path, b.Path), a.Line-b.Line, cmp.Compare(a.Rule, b.Rule), cmp.Compare(a.Problem, b.Problem))
		})
		*list = slices.Compact(*list)
	}
	return l.report, ctx.Err()
}

// A place is a line of a file with an absolute path.
type place struct {
	path string
	line int
}

func in(source config.Source, steps ...string) place {
	return place{source.Path(), source.Line(steps...)}
}

func (l *linter) add(rule Rule, at place, format string, args ...any) {
	path := at.path
	if relative, err := filepath.Rel(l.here, path); err == nil && filepath.IsLocal(relative) {
		path = relative
	}
	file := path
	if within, ok := strings.CutPrefix(at.path, l.Policies+string(filepath.Separator)); ok && l.Policies != "" && strings.EqualFold(filepath.Ext(path), ".rego") {
		file = within
	}
	l.report.Findings = append(l.report.Findings, Finding{
		File: file, Path: path, absolute: at.path, Line: max(at.line, 1), Rule: rule, Error: rule != RegoWarning, Problem: masked(fmt.Sprintf(format, args...)),
	})
}

func sortedKeys[V any](named map[string]V) []string { return slices.Sorted(maps.Keys(named)) }
