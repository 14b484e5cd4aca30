package config

import (
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	parserPrefix     = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)
	indentedByTab    = regexp.MustCompile(`^[ -]*\t`)
	bareVariable     = regexp.MustCompile(`[\[{,][^"']*\$\{`)
	colonWithNoSpace = regexp.MustCompile(`^\s*[\w.-]+:[^\s]`)
)

const unclosedQuote = "found unexpected end of stream"

// explainSyntax finds the line at fault in text that does not parse, and says what to
// do about it. It quotes nothing from the text, where a secret could be.
func explainSyntax(text string) (line int, message string) {
	lines := strings.SplitAfter(text, "\n")
	// The parser names the start of the enclosing block, or no line at all. The line
	// at fault is the first with which the file fails as it does when whole.
	whole := failureOf(lines)
	line = 1 + sort.Search(len(lines)-1, func(i int) bool { return failureOf(lines[:i+1]) == whole })

	// An open quote swallows lines up to the next quote, and the parser trips only there.
	for _, f := range []failure{failureOf(lines[:line-1]), whole} {
		if f.reason == unclosedQuote {
			return max(f.line, 1), "a quote is never closed; add the closing quote"
		}
	}
	// A key that lacks its space reads as text, which runs on into the next line.
	if before, _ := parseDocuments(strings.Join(lines[:line-1], "")); len(before) == 1 && before[0].Content[0].Kind == yaml.ScalarNode {
		line = min(before[0].Content[0].Line, line)
	} else if line > 1 && strings.HasPrefix(whole.reason, "mapping values") && colonWithNoSpace.MatchString(lines[line-2]) {
		line--
	}
	return line, syntaxAdvice(whole.reason, lines[line-1])
}

// failure is the parser's complaint. Its line is exact only for an unclosed quote.
type failure struct {
	line   int
	reason string
}

func failureOf(lines []string) failure {
	// The parser treats the first line as "no position", so keep that one blank.
	_, err := parseDocuments("\n" + strings.Join(lines, ""))
	if err == nil {
		return failure{}
	}
	match := parserPrefix.FindStringSubmatch(err.Error())
	if match == nil {
		return failure{reason: err.Error()}
	}
	line, _ := strconv.Atoi(match[1]) // 0 when the parser gives none
	return failure{line: line - 1, reason: strings.TrimPrefix(err.Error(), match[0])}
}

func syntaxAdvice(reason, line string) string {
	says := func(part string) bool { return strings.Contains(reason, part) }
	switch {
	case indentedByTab.MatchString(line):
		return "the line is indented with a tab; YAML needs spaces"
	case strings.Contains(line, noBreakSpace):
		return noBreakSpaceAdvice
	case strings.HasPrefix(line, "```"):
		return "the line is a Markdown fence; remove it, and the one that closes it"
	case says("unknown anchor"):
		return "an alias names no anchor above it; check its spelling, or put quotes around a value that starts with *"
	case says("escape"), says("hexdecimal"):
		return `a backslash inside double quotes starts an escape; use single quotes, or write \\`
	case says("expected ','") && bareVariable.MatchString(line):
		return `a variable inside [ ] or { } needs quotes; write "${NAME}"`
	case says("expected ',' or ']'"):
		return "a list in [ ] is not well formed; look for a missing comma or ]"
	case says("expected ',' or '}'"):
		return "a mapping in { } is not well formed; look for a missing comma or }"
	case colonWithNoSpace.MatchString(line):
		return "a key's colon has no space after it; write key: value"
	case says("mapping values"):
		return "a colon is out of place; check the indentation, or put quotes around a value that has a colon"
	case says("expected ':'"):
		return "the line has no colon; write key: value"
	case says("expected key"), says("expected '-'"):
		return "the line does not fit the block that it is in; check its indentation, quotes and brackets"
	case says("control characters"):
		return "the line has a control character; remove it"
	}
	return "not valid YAML (" + reason + "); check the brackets, and put quotes around a value that starts with punctuation"
}

// Text pasted from a web page brings these along, and they look like any other space.
const (
	noBreakSpace       = "\u00a0"
	noBreakSpaceAdvice = "the line has a no-break space (U+00A0); type its spaces again"
)
