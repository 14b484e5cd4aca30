package spill

import (
	"bufio"
	"bytes"
	"container/heap"
	"encoding/binary"
	"errors"
	"io"
	"slices"
)

// Scan visits the records in order, from the first that is not less than from, until
// visit returns false. A record is valid only during its visit.
func (t *Table) Scan(from []byte, visit func(record []byte) bool) error {
	var open cursors
	for _, r := range t.runs {
		c := t.seek(r, from)
		for c.advance() {
			if bytes.Compare(c.record, from) >= 0 {
				open = append(open, c)
				break
			}
		}
		if c.err != nil {
			return diskError(c.err)
		}
	}
	heap.Init(&open)
	for len(open) > 0 && visit(open[0].record) {
		switch c := open[0]; {
		case c.advance():
			heap.Fix(&open, 0)
		case c.err != nil:
			return diskError(c.err)
		default:
			heap.Pop(&open)
		}
	}
	return nil
}

// seek opens a run at its last mark before from.
func (t *Table) seek(r run, from []byte) *cursor {
	i, _ := slices.BinarySearchFunc(r.marks, from, func(m mark, from []byte) int { return bytes.Compare(m.record, from) })
	start := r.marks[max(i-1, 0)].offset
	return &cursor{source: bufio.NewReader(io.NewSectionReader(t.file, start, r.end-start))}
}

type cursor struct {
	source *bufio.Reader
	record []byte
	err    error
}

func (c *cursor) advance() bool {
	size, err := binary.ReadUvarint(c.source)
	if errors.Is(err, io.EOF) {
		return false
	}
	if err == nil {
		c.record = slices.Grow(c.record[:0], int(size))[:size]
		_, err = io.ReadFull(c.source, c.record)
	}
	c.err = err
	return err == nil
}

// cursors is a heap with the least record on top.
type cursors []*cursor

func (h cursors) Len() int           { return len(h) }
func (h cursors) Less(i, j int) bool { return bytes.Compare(h[i].record, h[j].record) < 0 }
func (h cursors) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *cursors) Push(c any)        { *h = append(*h, c.(*cursor)) }

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
