package trail

import (
	"bytes"
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"
)

// A Ref names a stored event.
type Ref struct {
	Task string `json:"t"`
	Seq  int64  `json:"s"`
	ID   string `json:"i"`
}

// An Arrival is an event as it is sealed.
type Arrival struct {
	Ref
	Time time.Time
	Line []byte
}

// Progress says how far each source's events have been taken. It holds across a move from
// SQLite to ClickHouse.
type Progress map[string]Point

// A Point is a place in one source. An earlier release gave all imported events one offset,
// so that alone does not order them.
type Point struct {
	Offset int64  `json:"offset"`
	Task   string `json:"task,omitempty"`
	Seq    int64  `json:"seq,omitempty"`
}

// An arrivalsReader is the part of an engine that sealing needs.
type arrivalsReader interface {
	// arrivals passes on each page with the points after it, of the sources that it moves. A page may be empty.
	arrivals(ctx context.Context, after Progress, visit func(moved Progress, page []Arrival) error) error
	// rowsNamed passes on every row that has the task and the id of one of the refs.
	rowsNamed(ctx context.Context, refs []Ref, visit func(id string, stored row)) error
	taskOf(ctx context.Context, id string) (task string, found bool, err error)
	// refsAfter returns a page of all rows, in the order of their tasks, seqs and ids or of their ids alone.
	refsAfter(ctx context.Context, after Ref) ([]Ref, error)
}

// Arrivals passes on each event after a progress once, a page at a time, with the progress
// after that page. A task's events come in order.
func (s *Store) Arrivals(ctx context.Context, after Progress, visit func([]Arrival, Progress) error) error {
	reached := Progress{}
	maps.Copy(reached, after)
	return s.db.arrivals(ctx, after, func(moved Progress, page []Arrival) error {
		maps.Copy(reached, moved)
		return visit(page, maps.Clone(reached))
	})
}

// Lines returns what the store now holds for each ref, or nil. The refs must fit a page or two.
func (s *Store) Lines(ctx context.Context, refs []Ref) ([][]byte, error) {
	held := map[[2]string][]byte{}
	err := s.db.rowsNamed(ctx, refs, func(id string, stored row) {
		key, line := [2]string{stored.Task, id}, stored.line()
		// Of two versions a reader might get either, so neither may pass for the event.
		if other := held[key]; other != nil && !bytes.Equal(other, line) {
			line = slices.Concat(other, []byte(" "), line)
		}
		held[key] = line
	})
	lines := make([][]byte, len(refs))
	for i, ref := range refs {
		lines[i] = held[[2]string{ref.Task, ref.ID}]
	}
	return lines, err
}

// Refs passes on the name of every row, whatever its body and its source.
func (s *Store) Refs(ctx context.Context, visit func(Ref) error) error {
	for after := (Ref{Seq: math.MinInt64}); ; {
		page, err := s.db.refsAfter(ctx, after)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, after = range page {
			if err := visit(after); err != nil {
				return err
			}
		}
	}
}

// Locate is Find for an event whose task is not known.
func (s *Store) Locate(ctx context.Context, id string) (Event, bool, error) {
	task, found, err := s.db.taskOf(ctx, id[:min(len(id), maxName)])
	if !found || err != nil {
		return Event{}, false, err
	}
	return s.Find(ctx, task, id)
}

// line is the stored JSON on one line, with its seq filled in. It is what the Merkle log
// hashes, so it must give the same bytes in every release.
func (r row) line() []byte {
	start, end := len(r.Body), len(r.Body)
	seq := strconv.AppendInt(nil, r.Seq, 10)
	if from, to, found := seqIn(r.Body); found {
		start, end = from, to
	} else if closing := bytes.LastIndexByte(r.Body, '}'); closing >= 0 {
		start, end, seq = closing, closing, append([]byte(`,"seq":`), seq...)
	}
	line := slices.Concat(r.Body[:start], seq, r.Body[end:])
	for _, lineEnd := range []byte("\n\r") {
		if bytes.IndexByte(line, lineEnd) >= 0 {
			line = bytes.ReplaceAll(line, []byte{lineEnd}, []byte(" "))
		}
	}
	return line
}

func seqIn(body []byte) (start, end int, found bool) {
	decoder := jsontext.NewDecoder(bytes.NewBuffer(body), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
	if opening, err := decoder.ReadToken(); err != nil || opening.Kind() != '{' {
		return 0, 0, false
	}
	for {
		name, err := decoder.ReadValue()
		if err != nil {
			return 0, 0, false
		}
		isSeq := string(name) == `"seq"`
		value, err := decoder.ReadValue()
		if end = int(decoder.InputOffset()); isSeq || err != nil {
			return end - len(value), end, err == nil
		}
	}
}
