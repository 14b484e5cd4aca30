package mcpfile

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/config"
)

// Nothing in these files says what is secret. The values of variables and headers are
// taken out unless they plainly are not, and arguments and addresses if they may be.

const (
	secretWords   = `auth|token|key|secret|pass|pwd|cookie|credential|bearer|dsn|connection[_-]?string`
	secretEndings = `pw|pat|pin`
	// ownPrefix keeps init's variables apart from those that other programs read, such as GITHUB_TOKEN.
	ownPrefix = "MCP_"
)

var (
	secretName = regexp.MustCompile(`(?i)` + secretWords + `|(^|[_-])(` + secretEndings + `)$`)
	// labelled splits such as --token=…, API_KEY=… and "Authorization: Bearer …".
	labelled = regexp.MustCompile(`(?is)^((?:[\w-]*(?:` + secretWords + `)[\w-]*|(?:[\w-]*[_-])?(?:` + secretEndings + `))[=:] *(?:(?:bearer|basic|token)(?: +|$))?)(.*)$`)
	// telltale finds a label further in, a URL's user or query, and the marks of well-known keys.
	telltale      = regexp.MustCompile(`(?i)(` + secretWords + `)[\w-]*["']?\s*[=:]\s*\S|\s--?[\w-]*(` + secretWords + `)|://[^/]*@|://.*\?.|:\S+@\w|\b(sk|pk|gh[pousr]|xox.|glpat)[_-]\w`)
	longWord      = regexp.MustCompile(`[\w+=-]{20,}`)
	randomness    = regexp.MustCompile(`\d[A-Za-z]+\d|[a-z][A-Z].*[a-z][A-Z].*[a-z][A-Z]|\d{12}`)
	harmless      = regexp.MustCompile(`(?i)^(\d{1,5}|true|false|yes|no|on|off|debug|info|warn|warning|error|production|development|stdio|utf-?8|localhost)$`)
	scheme        = regexp.MustCompile(`(?i)^(bearer|basic|token)( +|$)`)
	notInVariable = regexp.MustCompile(`[^A-Z0-9]+`)
)

func maySecret(text string) bool {
	return telltale.MatchString(text) || slices.ContainsFunc(longWord.FindAllString(text, -1), randomness.MatchString)
}

// isPath is true of a file that is there, or could be made. A key in base64 may begin with a slash too.
func isPath(text string) bool {
	dir := filepath.Dir(text)
	return filepath.IsAbs(text) && (exists(text) || dir != "/" && exists(dir) && !telltale.MatchString(text))
}

func (t *translator) setting(name, value string) string {
	secret := secretName.MatchString(name)
	if !secret && (harmless.MatchString(value) || isPath(value)) {
		return Escape(value)
	}
	return t.takeOut(name, value, secret || maySecret(value))
}

func (t *translator) header(name, value string) string {
	if slices.Contains([]string{"accept", "content-type", "user-agent"}, strings.ToLower(name)) {
		return Escape(value)
	}
	prefix := scheme.FindString(value)
	return prefix + t.takeOut(name, value[len(prefix):], true)
}

func (t *translator) address(url string) string {
	if maySecret(url) {
		return t.takeOut("url", url, true)
	}
	return Escape(url)
}

func (t *translator) argument(previous, word string) string {
	isFlag := func(word string) bool { return strings.HasPrefix(word, "-") && !strings.Contains(word, "=") }
	if found := labelled.FindStringSubmatch(word); found != nil && !strings.HasPrefix(found[2], "//") && !maySecret(word[:strings.IndexAny(word, "=:")]) {
		return found[1] + t.takeOut(word[:strings.IndexAny(word, "=:")], found[2], true)
	}
	name, value, paired := strings.Cut(word, ":")
	switch {
	case paired && (previous == "--header" || previous == "-H") && headerName.MatchString(name) && !maySecret(name):
		trimmed := strings.TrimLeft(value, " ")
		return Escape(strings.TrimSuffix(word, trimmed)) + t.header(name, trimmed)
	case isPath(word):
	case isFlag(previous) && !strings.HasPrefix(word, "--") && (secretName.MatchString(previous) || (previous == "-p" || previous == "-k") && !harmless.MatchString(word)):
		return t.takeOut(previous, word, true)
	case maySecret(word):
		return t.takeOut("argument", word, true)
	}
	return Escape(word)
}

// takeOut returns the use of a new variable that holds value.
func (t *translator) takeOut(label, value string, secret bool) string {
	if value == "" {
		return ""
	}
	base := variableName(ownPrefix + t.server + "_" + strings.TrimPrefix(variableName(label), variableName(t.server)+"_"))
	if secret && !config.NamesCredential(base) {
		base += "_SECRET"
	}
	name := base
	for n := 2; cmp.Or(t.values[name], os.Getenv(name), value) != value; n++ {
		name = fmt.Sprintf("%s_%d", base, n)
	}
	t.values[name] = value
	return "${" + name + "}"
}

func variableName(text string) string {
	name := strings.Trim(notInVariable.ReplaceAllString(strings.ToUpper(text), "_"), "_")
	if name == "" || name[0] <= '9' {
		return ownPrefix + name
	}
	return name
}
