// Package spill keeps more records than fit in memory, and hands them back in order.
//
// Records collect in a buffer. A full buffer is sorted and written to a temporary
// file as one run, and a scan merges the runs as it goes.
package spill

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"slices"
)

const (
	// DefaultBuffer lets three tables fill at once in well under 100 MB.
	DefaultBuffer = 8 << 20
	// markEvery is how far a scan may have to read to reach its first record.
	markEvery = 16 << 10
)

// A Table is a set of records in byte order. Add them all, call Seal, and then scan
// from any number of goroutines.
type Table struct {
	bufferSize int
	buffer     []byte
	pending    []span

	file *os.File
	size int64
	runs []run
	rows int64
}

type span struct{ start, end uint32 }

type run struct {
	marks []mark
	end   int64
}

// A mark is a record whose place in the file is kept in memory.
type mark struct {
	record []byte
	offset int64
}

// New returns an empty table that holds about bufferSize bytes in memory.
func New(bufferSize int) *Table { return &Table{bufferSize: bufferSize} }

// Len is the number of records.
func (t *Table) Len() int64 { return t.rows }

// Add copies a record into the table.
func (t *Table) Add(record []byte) error {
	if len(t.buffer)+len(record) > t.bufferSize {
		if err := t.writeRun(); err != nil {
			return err
		}
	}
	start := len(t.buffer)
	t.buffer = append(t.buffer, record...)
	t.pending = append(t.pending, span{uint32(start), uint32(len(t.buffer))})
	t.rows++
	return nil
}

// Seal ends the adding, and frees the buffer.
func (t *Table) Seal() error {
	err := t.writeRun()
	t.buffer, t.pending = nil, nil
	return err
}

// Close frees the temporary file.
func (t *Table) Close() {
	if t.file != nil {
		t.file.Close()
		_ = os.Remove(t.file.Name()) // It is gone already, except on Windows.
		t.file = nil
	}
}

func (t *Table) writeRun() error {
	if len(t.pending) == 0 {
		return nil
	}
	if t.file == nil {
		file, err := os.CreateTemp("", "threathunt-")
		if err != nil {
			return diskError(err)
		}
		// A file without a name leaves nothing behind, however the process ends.
		_ = os.Remove(file.Name())
		t.file = file
	}
	slices.SortFunc(t.pending, func(a, b span) int {
		return bytes.Compare(t.buffer[a.start:a.end], t.buffer[b.start:b.end])
	})
	var written run
	out := bufio.NewWriterSize(t.file, 64<<10)
	for _, at := range t.pending {
		record := t.buffer[at.start:at.end]
		if n := len(written.marks); n == 0 || t.size-written.marks[n-1].offset >= markEvery {
			written.marks = append(written.marks, mark{bytes.Clone(record), t.size})
		}
		framed := append(binary.AppendUvarint(out.AvailableBuffer(), uint64(len(record))), record...)
		if _, err := out.Write(framed); err != nil {
			return diskError(err)
		}
		t.size += int64(len(framed))
	}
	if err := out.Flush(); err != nil {
		return diskError(err)
	}
	written.end = t.size
	t.runs = append(t.runs, written)
	t.buffer, t.pending = t.buffer[:0], t.pending[:0]
	return nil
}

func diskError(err error) error {
	return fmt.Errorf("keep the index in a temporary file (TMPDIR says where): %w", err)
}
