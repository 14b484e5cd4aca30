// Package terraform finds over-broad grants in Terraform's files, without running Terraform.
package terraform

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	maxFiles   = 2000
	maxEntries = 1_000_000
)

// fetched are the folders that hold other people's code.
var fetched = []string{"node_modules", "vendor", "venv", "site-packages"}

// Find returns the absolute paths of the files in and under some folders. Each of named
// may be a file too, and must give at least one.
func Find(folders, named []string) ([]string, error) {
	var all []string
	for _, folder := range slices.Compact(slices.Sorted(slices.Values(folders))) {
		files, err := under(folder, false)
		if err != nil {
			return nil, err
		}
		all = append(all, files...)
	}
	for _, path := range named {
		files, err := under(path, true)
		if err != nil {
			return nil, err
		}
		if files == nil {
			return nil, fmt.Errorf("%s has no Terraform, whose files end in .tf or .tf.json", path)
		}
		all = append(all, files...)
	}
	if all = slices.Compact(slices.Sorted(slices.Values(all))); len(all) > maxFiles {
		return nil, fmt.Errorf("there are %d files of Terraform, over the limit of %d", len(all), maxFiles)
	}
	return all, nil
}

// under passes over a folder that is closed or has just gone, such as a database's, unless the path was asked for.
func under(path string, asked bool) (files []string, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	// With a separator at its end, a link to a folder is followed.
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		path += string(filepath.Separator)
	}
	entries := 0
	err = filepath.WalkDir(path, func(found string, entry fs.DirEntry, err error) error {
		switch entries++; {
		case !asked && (errors.Is(err, fs.ErrPermission) || errors.Is(err, fs.ErrNotExist)):
			return nil
		case err != nil:
			return err
		case entries > maxEntries:
			return fmt.Errorf("%s has over %d files to look for Terraform in; give the manifest a folder of its own", path, maxEntries)
		}
		name := entry.Name()
		skipped := found != path && (strings.HasPrefix(name, ".") || slices.Contains(fetched, name))
		if entry.IsDir() && skipped {
			return fs.SkipDir
		}
		if !entry.IsDir() && !skipped && (strings.HasSuffix(name, ".tf") || strings.HasSuffix(name, ".tf.json")) {
			files = append(files, found)
		}
		return nil
	})
	return files, err
}
