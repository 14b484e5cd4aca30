package artifact

import (
	"errors"
	"fmt"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/textfile"
)

// IgnoreFile lists what to leave out of the folder that it is in, a pattern to a line.
const IgnoreFile = ".behalfignore"

const maxIgnoreFile = 64 << 10

// patterns are the part of gitignore's language that path.Match has.
type patterns []string

func readIgnored(dir string) (patterns, error) {
	ignored, name := patterns{".*", "__pycache__/"}, filepath.Join(dir, IgnoreFile)
	text, err := textfile.Read(name, maxIgnoreFile)
	if errors.Is(err, fs.ErrNotExist) {
		return ignored, nil
	}
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		// Passed over in silence, any of these would pack what was meant to stay behind.
		if _, err := path.Match(line, ""); err != nil || line[0] == '!' || strings.Contains(line, "**") || strings.Contains(line, `\`) {
			return nil, fmt.Errorf(`%s:%d: %.80q is no pattern; write a name or a path with /, *, ? and [a-z], and no !, ** or \`, name, i+1, line)
		}
		if rest, ok := strings.CutPrefix(line, "./"); ok {
			line = "/" + rest
		}
		ignored = append(ignored, line)
	}
	return ignored, err
}

// match goes by the whole path if a pattern has a slash before its end, and else by the last name.
func (all patterns) match(name string, isFolder bool) bool {
	return slices.ContainsFunc(all, func(pattern string) bool {
		pattern, foldersOnly := strings.CutSuffix(pattern, "/")
		subject := path.Base(name)
		if strings.Contains(pattern, "/") {
			pattern, subject = strings.TrimPrefix(pattern, "/"), name
		}
		matches, _ := path.Match(pattern, subject)
		return matches && (isFolder || !foldersOnly)
	})
}

// cover is match for a path or any folder above it.
func (all patterns) cover(name string, isFolder bool) bool {
	for parent := range parents(name) {
		if all.match(parent, true) {
			return true
		}
	}
	return all.match(name, isFolder)
}
