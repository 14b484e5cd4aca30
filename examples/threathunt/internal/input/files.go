// Package input turns files, however they were saved, into numbered rows of UTF-8.
package input

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

const maxFolderDepth = 16

// File is one file to read.
type File struct {
	Path string
	// Real is Path made absolute and free of links. It tells files apart.
	Real string
	Size int64
	// Err says why an entry of a folder cannot be read.
	Err error
}

// List returns the file at path, or the files under it in order of name. Hidden
// entries are left out, and what several links lead to is listed once.
func List(path string) ([]File, error) {
	walk := walker{seen: map[string]bool{}}
	if err := walk.visit(path, 0); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(walk.files) == 0 {
		return nil, fmt.Errorf("%s: the folder holds no files", path)
	}
	return walk.files, nil
}

type walker struct {
	files []File
	seen  map[string]bool
}

func (w *walker) visit(path string, depth int) error {
	info, err := os.Stat(path)
	if err != nil {
		return withoutPath(err)
	}
	if !info.IsDir() && !info.Mode().IsRegular() {
		return errors.New("it is a pipe or a device; save the data to a file first")
	}
	resolved, err := resolve(path)
	if err != nil || w.seen[resolved] {
		return err
	}
	w.seen[resolved] = true
	if !info.IsDir() {
		w.files = append(w.files, File{Path: path, Real: resolved, Size: info.Size()})
		return nil
	}
	if depth > maxFolderDepth {
		return fmt.Errorf("it is more than %d folders deep; name it directly", maxFolderDepth)
	}
	entries, err := os.ReadDir(path)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		child := filepath.Join(path, entry.Name())
		if err := w.visit(child, depth+1); err != nil {
			w.files = append(w.files, File{Path: child, Real: filepath.Join(resolved, entry.Name()), Err: err})
		}
	}
	return withoutPath(err)
}

func resolve(path string) (string, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(absolute)
}

// withoutPath is for errors whose callers name the file themselves.
func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
