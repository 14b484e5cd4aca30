package engine

import (
	"regexp"
	"strings"
)

const level = "(?:[A-Za-z_]\\w*|`[\\w.-]+`|\"[\\w.-]+\")"

// A match is a text, a comment, or names with dots between them.
var lexeme = regexp.MustCompile(`(?s)'(?:[^'\\]|\\.)*'|--[^\n]*|/\*.*?\*/|` + level + `(?:\.` + level + `)*`)

// QuoteNames lets a query name a table as NAMESPACE.LEVEL.TABLE, which is more levels than
// ClickHouse has. tableIn says how many of some levels are a table's name. This guards nothing.
func QuoteNames(sql string, tableIn func(levels []string) int) string {
	return lexeme.ReplaceAllStringFunc(sql, func(found string) string {
		if strings.ContainsRune("'-/", rune(found[0])) || !strings.Contains(found, ".") {
			return found
		}
		levels := strings.Split(strings.NewReplacer("`", "", `"`, "").Replace(found), ".")
		taken := tableIn(levels)
		if taken == 0 {
			return found
		}
		quoted := identifier(strings.Join(levels[:taken], "."))
		for _, rest := range levels[taken:] {
			quoted += "." + identifier(rest)
		}
		return quoted
	})
}

var escapes = strings.NewReplacer(`\`, `\\`, "'", `\'`, "`", "\\`")

func identifier(name string) string { return "`" + escapes.Replace(name) + "`" }

func literal(text string) string { return "'" + escapes.Replace(text) + "'" }
