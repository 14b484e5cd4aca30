package input

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"sync/atomic"
)

// Row is a line of text or one JSON object, without the space around it.
type Row struct {
	// Line is where the row starts, counted from 1.
	Line int
	// Text is never empty unless Err is set. It is valid until the next row.
	Text []byte
	// Err says why this row cannot be had. If it is a *StopError, no row follows.
	Err error
}

// IsJSON reports whether the row is meant as a JSON object.
func (r Row) IsJSON() bool { return len(r.Text) > 0 && r.Text[0] == '{' }

// A StopError means that the rest of a file cannot be read.
type StopError struct{ error }

// Rows yields the rows of a file, and adds the bytes that it takes from the disk to
// progress, which may be nil. JSON objects may come one to a line, indented, in an
// array or in a STIX bundle.
func (f File) Rows(progress *atomic.Int64) iter.Seq[Row] {
	return func(yield func(Row) bool) {
		if err := f.scan(progress, yield); err != nil {
			yield(Row{Err: &StopError{err}})
		}
	}
}

func (f File) scan(progress *atomic.Int64, yield func(Row) bool) error {
	if f.Err != nil {
		return f.Err
	}
	file, err := os.Open(f.Path)
	if err != nil {
		return withoutPath(err)
	}
	defer file.Close()
	text, err := decode(countingReader{file, progress}, maxUnpacked)
	if err != nil {
		return err
	}
	rows := splitter{line: 1}
	scanner := bufio.NewScanner(text)
	scanner.Buffer(make([]byte, 32<<10), 2*maxRow)
	scanner.Split(rows.split)
	for scanner.Scan() {
		if !yield(rows.row) {
			return nil
		}
	}
	if err = explain(scanner.Err()); err == nil && rows.inArray {
		err = errors.New("the JSON array is cut short")
	}
	if err != nil {
		yield(Row{Line: rows.line, Err: &StopError{err}})
	}
	return nil
}

type countingReader struct {
	source io.Reader
	count  *atomic.Int64
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	if r.count != nil {
		r.count.Add(int64(n))
	}
	return n, err
}

// sniffRows is how far into a file a first sound row is looked for.
const sniffRows = 1000

// Sniff says why the file is not of the kind that try reads, or nil if it is or
// holds nothing but comments. Try reports whether a row is of that kind.
func (f File) Sniff(try func(Row) (bool, error)) error {
	var first error
	tried := 0
	for row := range f.Rows(nil) {
		if stop, ok := errors.AsType[*StopError](row.Err); ok {
			return stop
		}
		known, err := try(row)
		if known {
			return nil
		}
		if first == nil && err != nil {
			first = fmt.Errorf("line %d: %w", row.Line, err)
		}
		if tried++; tried == sniffRows {
			break
		}
	}
	return first
}
