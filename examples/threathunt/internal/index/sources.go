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
		failures = append(failures, checkPath(path, sniffLog))
	}
	for _, path := range s.Feeds {
		failures = append(failures, checkPath(path, sniffFeed))
	}
	return errors.Join(failures...)
}

func sniffLog(file input.File) error {
	_, err := logs.Sniff(file)
	if errors.Is(err, logs.ErrUnknownRow) && feeds.Sniff(file) == nil {
		return fmt.Errorf("%w; if this is a feed, give it with --feed", err)
	}
	return err
}

func sniffFeed(file input.File) error {
	if isLog, _ := logs.Sniff(file); isLog {
		return errors.New("it is a log; give it with --flows or --dns")
	}
	return feeds.Sniff(file)
}

func checkPath(path string, sniff func(input.File) error) error {
	files, err := input.List(path)
	if err != nil {
		return err
	}
	var first error
	for _, file := range files {
		err := sniff(file)
		// An empty marker file does not make a folder readable.
		if err == nil && file.Size > 0 {
			return nil
		}
		if err != nil && first == nil {
			first = fmt.Errorf("%s: %w", file.Path, err)
		}
	}
	if first != nil && files[0].Path != path {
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
