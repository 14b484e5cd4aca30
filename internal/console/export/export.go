// Package export writes events of the trail as files, one event at a time.
package export

import (
	"io"

	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

// A File is whole once it has ended.
type File interface {
	Add(trail.Event) error
	End() error
}

// A Format is a kind of file.
type Format struct {
	MediaType string
	New       func(io.Writer) File
	// Broken marks a file that was cut off, wherever that was.
	Broken string
}

const broken = "INCOMPLETE: this export broke off, and lacks events"

// Formats are known by their files' endings.
var Formats = map[string]Format{
	"csv":  {"text/csv; charset=utf-8; header=present", newCSV, "\r\n" + broken + "\r\n"},
	"json": {"application/json", func(w io.Writer) File { return &jsonFile{w: w} }, "\n" + broken + "\n"},
}

// A jsonFile is one array, so that no parser takes a part of it for the whole. Hidden
// characters are escaped, which changes no value.
type jsonFile struct {
	w     io.Writer
	begun bool
}

func (f *jsonFile) Add(event trail.Event) error {
	lead := ","
	if !f.begun {
		lead, f.begun = "[", true
	}
	if _, err := io.WriteString(f.w, lead); err != nil {
		return err
	}
	return screen.JSON(f.w, event)
}

func (f *jsonFile) End() error {
	end := "]\n"
	if !f.begun {
		end = "[]\n"
	}
	_, err := io.WriteString(f.w, end)
	return err
}
