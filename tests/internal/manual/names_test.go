package manual

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// unrun returns the code on a page that no test runs: its spans, and the commands with an excuse.
func (p *Page) unrun() []string {
	code := slices.Clone(p.spans)
	for _, command := range p.Commands {
		if command.Excuse() != "" {
			code = append(code, command.Text)
		}
	}
	return code
}

// found returns the first group of each match.
func found(pattern, text string) (groups []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}

func readFile(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(path.Join(root, file))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// testNames returns those of all tests and benchmarks.
func testNames(t *testing.T) (names []string) {
	err := fs.WalkDir(os.DirFS(root), ".", func(file string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && file != "." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		if strings.HasSuffix(file, "_test.go") {
			names = append(names, found(`\nfunc ((?:Test|Benchmark)\w+)`, readFile(t, file))...)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return names
}

func TestWhatIsNotRunNamesThingsThatExist(t *testing.T) {
	makefile, tests := readFile(t, "Makefile"), testNames(t)
	kinds := []struct {
		what, pattern string
		holds         func(name string) bool
	}{
		{"target", `^make ([a-z-]+)`, func(name string) bool { return strings.Contains(makefile, "\n"+name+":") }},
		{"package that the Makefile installs", ` (\S+(?:==|@)\d\S*)`, func(name string) bool {
			return strings.Contains(makefile, "/"+strings.Replace(name, "==", "@", 1))
		}},
		// These are the repository's folders. The path ends before any wildcard or placeholder.
		{"file", `(?:^|\s)(?:\./)?((?:cmd|deploy|docs|examples|identity|internal|tests|workflows)/(?:[\w.-]+/)*(?:[a-zA-Z][a-z_.-]*(?:\s|$))?)`,
			func(name string) bool { return exists(strings.TrimSpace(name)) }},
		{"test that begins", `^((?:Test|Benchmark)[A-Z]\w+)$`, func(name string) bool {
			return slices.ContainsFunc(tests, func(test string) bool { return strings.HasPrefix(test, name) })
		}},
		{"test that matches", `-(?:run|bench)[= ]'?([\w|]+)`, func(names string) bool {
			return names == "NONE" || !slices.ContainsFunc(strings.Split(names, "|"), func(part string) bool {
				return !slices.ContainsFunc(tests, func(test string) bool { return strings.Contains(test, part) })
			})
		}},
	}
	for _, page := range allPages(t) {
		// To kubectl, deploy/ is a kind of resource.
		code := strings.ReplaceAll(strings.Join(page.unrun(), "\n"), "kubectl exec deploy/", "")
		for _, kind := range kinds {
			for _, name := range found("(?m)"+kind.pattern, code) {
				if !kind.holds(name) {
					t.Errorf("%s: there is no %s %s", page.Path, kind.what, name)
				}
			}
		}
	}
}
