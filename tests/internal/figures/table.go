package figures

import (
	"fmt"
	"slices"
	"strings"
)

// The lines of a page between which the tables go.
const (
	begin = "<!-- figures: make bench writes these -->\n"
	end   = "<!-- end of figures -->\n"
)

// kinds are the kinds of engine, in the order in which they are shown.
var kinds = []string{"embedded", "real"}

// Fill returns a page with a table for each kind of engine, in place of those that it had.
func Fill(page string, rows []Row) (string, error) {
	before, rest, _ := strings.Cut(page, begin)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return "", fmt.Errorf("the page lacks the lines %q and %q", begin, end)
	}
	var tables strings.Builder
	for _, engines := range kinds {
		tables.WriteString(table(engines, slices.DeleteFunc(slices.Clone(rows), func(r Row) bool { return r.Engines != engines })))
	}
	return before + begin + tables.String() + "\n" + end + after, nil
}

func table(engines string, rows []Row) string {
	if len(rows) == 0 {
		return ""
	}
	lines := []string{"| what | behalf | beside | which gives | so | target |", "| --- | --- | --- | --- | --- | --- |"}
	var machines []string
	for _, r := range rows {
		var theirs, score, target string
		if len(r.Theirs) > 0 {
			theirs, score = spread(r.Theirs, " "+r.Unit), r.score()
		}
		if r.hasTarget() {
			target = r.target() + map[bool]string{true: ": met", false: ": **missed**"}[r.Met()]
		}
		lines = append(lines, "| "+strings.Join([]string{r.What, spread(r.Ours, " "+r.Unit), r.Beside, theirs, score, target}, " | ")+" |")
		if !slices.Contains(machines, r.Machine) {
			machines = append(machines, r.Machine)
		}
	}
	return fmt.Sprintf("\n### On %s engines\n\n%s\n\nMeasured on %s.\n", engines, strings.Join(lines, "\n"), strings.Join(machines, "; and on "))
}
