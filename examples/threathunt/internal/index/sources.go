package index

import (
	"errors"
	"fmt"
	"slices"

	"github.com/behalf/behalf/examples/threathunt/internal/feeds"
	"github.com/behalf/behalf/examples/threathunt/internal/input"
	"github.com/behalf/behalf/examples/threathunt/internal/logs"
)

// Sources are the files and folders to read. A log's rows say for themselves
// whether they are flows or DNS.
type Sources struct {
	Logs, Feeds []string
}

// Check says, without reading much, which paths hold nothing that can be read.
func (s Sources) Check() error {
	var failures []error
	for _, path := range s.Logs {
		failures = append(failures, checkPath(path, logs.Sniff, feeds.Sniff, "it looks like a feed: give it with --feed"))
	}
	for _, path := range s.Feeds {
		failures = append(failures, checkPath(path, feeds.Sniff, logs.Sniff, "it looks like a log: give it with --flows or --dns"))
	}
	return errors.Join(failures...)
}

func checkPath(path string, sniff, sniffOther func(input.File) error, hint string) error {
	files, err := input.List(path)
	if err != nil {
		return err
	}
	var first error
	for _, file := range files {
		err := sniff(file)
		if err == nil {
			return nil
		}
		if first != nil {
			continue
		}
		if sniffOther(file) == nil {
			err = errors.New(hint)
		}
		first = fmt.Errorf("%s: %w", file.Path, err)
	}
	if files[0].Path != path {
		return fmt.Errorf("%s: no file in the folder can be read; the first is %w", path, first)
	}
	return first
}

// source is a file, and what it was offered as. A folder may be offered as both.
type source struct {
	input.File
	asLog, asFeed bool
}

// list gives each file once, however many paths lead to it.
func (s Sources) list() ([]*source, error) {
	var all []*source
	known := map[string]*source{}
	for i, path := range slices.Concat(s.Logs, s.Feeds) {
		files, err := input.List(path)
		if err != nil {
			return nil, err
		}
		for _, file := range files {
			found := known[file.Real]
			if found == nil {
				found = &source{File: file}
				known[file.Real], all = found, append(all, found)
			}
			if i < len(s.Logs) {
				found.asLog = true
			} else {
				found.asFeed = true
			}
		}
	}
	return all, nil
}
