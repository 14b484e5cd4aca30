package lint

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/behalf/behalf/internal/spelling"
)

const waiverMark = "behalf:waive"

var (
	// A comment begins outside any quotes. Terraform's JSON has the key "//" for one.
	waiverComment = regexp.MustCompile(`^((?:[^"]|"(?:[^"\\]|\\.)*")*?)(?:(?:#|//)\s*` + waiverMark + `\b(.*)|"//"\s*:\s*"\s*` + waiverMark + `\b((?:[^"\\]|\\.)*)")`)
	waiverWords   = regexp.MustCompile(`^[\s:]*([\w-]*)[\s:,–—-]*(.*?)\s*$`)
	onlyComment   = regexp.MustCompile(`^\s*(#|//|"//")`)
)

type waiver struct {
	// at is where it stands, and covers the line that it is about.
	at, covers place
	rule       Rule
	reason     string
	used       bool
}

// waive moves each finding that has a waiver aside.
func (l *linter) waive() {
	waivers := map[place][]*waiver{}
	for path, text := range l.texts {
		for _, w := range waiversIn(path, text) {
			if l.checkWaiver(w) {
				waivers[w.covers] = append(waivers[w.covers], w)
			}
		}
	}
	var kept []Finding
	broken := false
	for _, finding := range l.report.Findings {
		here := waivers[place{finding.absolute, finding.Line}]
		if i := slices.IndexFunc(here, func(w *waiver) bool { return w.rule == finding.Rule }); i >= 0 {
			here[i].used, finding.Reason = true, masked(here[i].reason)
			l.report.Waived = append(l.report.Waived, finding)
			continue
		}
		kept, broken = append(kept, finding), broken || slices.Contains([]Rule{SettingsError, RegoError, TerraformError}, finding.Rule)
	}
	l.report.Findings = append([]Finding{}, kept...)
	for _, here := range waivers {
		for _, w := range here {
			// A file that does not load may hide the finding.
			if !w.used && !broken && !l.partial[w.rule] {
				l.add(UnusedWaiver, w.at, "line %d has no finding of %s to waive; remove the waiver", w.covers.line, w.rule)
			}
		}
	}
}

func waiversIn(path, text string) (waivers []*waiver) {
	// A comment that was pasted from a page may have no-break spaces.
	lines := strings.Split(strings.ReplaceAll(text, "\u00a0", " "), "\n")
	// next is the first line below that is more than a comment.
	next := len(lines) + 1
	for i, line := range slices.Backward(lines) {
		if strings.Contains(line, waiverMark) {
			if match := waiverComment.FindStringSubmatch(line); match != nil {
				words := waiverWords.FindStringSubmatch(match[2] + match[3])
				w := &waiver{at: place{path, i + 1}, covers: place{path, i + 1}, rule: Rule(words[1]), reason: words[2]}
				if strings.TrimSpace(match[1]) == "" {
					w.covers.line = next
				}
				waivers = append(waivers, w)
			}
		}
		if !onlyComment.MatchString(line) {
			next = i + 1
		}
	}
	return waivers
}

func (l *linter) checkWaiver(w *waiver) bool {
	var waivable []string
	for _, rule := range rules {
		if !rule.binding {
			waivable = append(waivable, string(rule.id))
		} else if rule.id == w.rule {
			l.add(BadWaiver, w.at, "%s cannot be waived; mend what it finds", w.rule)
			return false
		}
	}
	switch {
	case !slices.Contains(waivable, string(w.rule)):
		l.add(BadWaiver, w.at, "the waiver names no rule; %s", spelling.Hint(string(w.rule), waivable))
	case !strings.ContainsFunc(w.reason, unicode.IsLetter):
		l.add(BadWaiver, w.at, "the waiver gives no reason; write %s %s and then why it is safe", waiverMark, w.rule)
	default:
		return true
	}
	return false
}
