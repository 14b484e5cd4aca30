package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

const maxProblemsShown = 20

// position is a place in one of the files.
type position struct {
	file         *file
	line, column int
}

// report notes a problem here, as "what; likely intent". Callers pass only what the
// file itself says, never a variable's value, and nothing of a setting that may be secret.
func (p position) report(format string, args ...any) {
	l := p.file.loader
	l.problems = append(l.problems, problem{p, fmt.Sprintf(format, args...)})
}

type problem struct {
	position
	message string
}

type problems []problem

// err lists the problems in file order, or is nil when there are none.
func (ps problems) err() error {
	if len(ps) == 0 {
		return nil
	}
	slices.SortStableFunc(ps, func(a, b problem) int {
		return cmp.Or(cmp.Compare(a.file.order, b.file.order), cmp.Compare(a.line, b.line), cmp.Compare(a.column, b.column))
	})
	var lines []string
	for _, p := range ps {
		lines = append(lines, fmt.Sprintf("%s:%d: %s", p.file.name, p.line, p.message))
	}
	lines = distinct(lines)
	if more := len(lines) - maxProblemsShown; more > 0 {
		lines = append(lines[:maxProblemsShown], fmt.Sprintf("and %d more", more))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// distinct drops repeats in place and keeps the order.
func distinct(texts []string) []string {
	seen := map[string]bool{}
	return slices.DeleteFunc(texts, func(text string) bool {
		repeat := seen[text]
		seen[text] = true
		return repeat
	})
}
