package policy

import (
	"context"
	"maps"
	"slices"
)

// ReadFolder returns the text of each policy in a folder, by its path there.
func ReadFolder(dir string) (map[string]string, error) {
	sources, err := readFolder(dir, isPolicy)
	files := map[string]string{}
	for _, s := range sources {
		files[s.path] = s.text
	}
	return files, err
}

func compileFiles(ctx context.Context, files map[string]string) (*rules, error) {
	var sources []source
	for _, path := range slices.Sorted(maps.Keys(files)) {
		sources = append(sources, source{path, files[path]})
	}
	return compile(ctx, "", sources)
}

// Check refuses files that [Engine.AddRelease] would.
func Check(ctx context.Context, files map[string]string) error {
	_, err := compileFiles(ctx, files)
	return err
}

// AddRelease has a release's own policies asked about each chain that has it.
func (e *Engine) AddRelease(ctx context.Context, release string, files map[string]string) error {
	compiled, err := compileFiles(ctx, files)
	if err == nil {
		e.released.Store(release, compiled)
	}
	return err
}
