package evidence

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"golang.org/x/mod/sumdb/tlog"
)

// A Change is a way in which an export can differ from its log.
type Change string

// The changes that are told apart.
const (
	Edited    Change = "edited"
	Removed   Change = "removed"
	Added     Change = "added"
	Reordered Change = "reordered"
	CutOff    Change = "cut off"
)

// A Fault is the first event that is not as the log has it.
type Fault struct {
	Change Change `json:"change"`
	// Line is where it is in the file of events, or should be.
	Line int64  `json:"line"`
	Task string `json:"task"`
	// Seq and ID are left out if nothing tells them.
	Seq int64  `json:"seq,omitempty"`
	ID  string `json:"id,omitempty"`
}

func (f *Fault) Error() string {
	name := "an event"
	if f.Seq > 0 && f.Task == "" {
		name = fmt.Sprintf("seq %d of the events outside any task", f.Seq)
	} else if f.Seq > 0 {
		name = fmt.Sprintf("seq %d of the task %.255q", f.Seq, f.Task)
	}
	if f.ID != "" {
		name += fmt.Sprintf(" (%.64s)", f.ID)
	}
	what := map[Change]string{Reordered: "belongs here, and was reordered", CutOff: "was cut off, with all after it"}[f.Change]
	if what == "" {
		what = "was " + string(f.Change)
	}
	if f.Line == 0 {
		return name + " " + what
	}
	return fmt.Sprintf("line %d of %s: %s %s", f.Line, EventsFile, name, what)
}

type heading struct {
	Task, ID string
	Seq      int64
}

// headingOf gives as much as can be read of a line that may be anything.
func headingOf(line []byte) (h heading) {
	_ = json.Unmarshal(line, &h)
	return h
}

func breaksOff(line []byte) bool {
	return errors.Is(json.NewDecoder(bytes.NewReader(line)).Decode(new(json.RawMessage)), io.ErrUnexpectedEOF)
}

// added blames the line that was just read.
func (v *verifier) added() *Fault {
	h := headingOf(v.events.Bytes())
	return &Fault{Added, v.events.number, h.Task, h.Seq, h.ID}
}

// A sequel is what the rest of the events say about the line that was just read.
type sequel struct {
	// wanted is the event that belongs in the line's place, if it comes later.
	wanted *heading
	// repeats says that the line comes again, and torn that the file ends in the middle of it.
	repeats, torn bool
}

func (v *verifier) readSequel(isWanted func(line []byte, hash tlog.Hash) bool) sequel {
	got, s := tlog.RecordHash(v.events.Bytes()), sequel{torn: breaksOff(v.events.Bytes())}
	for v.events.next() {
		hash := tlog.RecordHash(v.events.Bytes())
		if s.torn, s.repeats = false, s.repeats || hash == got; s.wanted == nil && isWanted(v.events.Bytes(), hash) {
			s.wanted = new(headingOf(v.events.Bytes()))
		}
	}
	return s
}

// blame says what became of the event that belongs at a line. belongsLater says that the one
// which is there is a later one of the log.
func (s sequel) blame(line *Fault, belongsLater bool, task string, seq int64) *Fault {
	switch {
	case s.wanted != nil && (!belongsLater || s.repeats):
		return line
	case s.wanted != nil:
		return &Fault{Reordered, line.Line, task, seq, s.wanted.ID}
	case belongsLater:
		return &Fault{Removed, line.Line, task, seq, ""}
	case s.torn:
		return &Fault{CutOff, line.Line, task, seq, ""}
	}
	return &Fault{Edited, line.Line, task, seq, line.ID}
}

// blameEvent says how the line that was just read comes to be other than its proof.
func (v *verifier) blameEvent(wanted Proof) error {
	line, got := v.added(), tlog.RecordHash(v.events.Bytes())
	belongsLater := false
	for later := range v.laterProofs {
		belongsLater = belongsLater || later.Hash == got
	}
	return v.readSequel(func(_ []byte, hash tlog.Hash) bool { return hash == wanted.Hash }).blame(line, belongsLater, wanted.Task, wanted.Seq)
}

// blameInTask is for a line whose proof was altered with it. It goes by the events' own seqs.
func (v *verifier) blameInTask(p Proof) error {
	line, seq := v.added(), v.proven+1
	if line.Task == v.Task && line.Seq == seq && p.Seq != seq {
		return v.errMisplaced()
	}
	sealed := tlog.CheckRecord(p.Path, v.Size, v.Root, p.Index, tlog.RecordHash(v.events.Bytes())) == nil
	return v.readSequel(func(later []byte, _ tlog.Hash) bool {
		h := headingOf(later)
		return h.Task == v.Task && h.Seq == seq
	}).blame(line, sealed && line.Task == v.Task && line.Seq > seq, v.Task, seq)
}

func (v *verifier) errMisplaced() error {
	return fmt.Errorf("line %d of %s is out of its place", v.proofs.number, ProofsFile)
}

// blameProof is for a proof that is out of its place, where whoever moved an event has moved its proof too.
func (v *verifier) blameProof(got Proof) error {
	missing := v.missing(Removed)
	switch {
	case !v.events.next():
		return missing
	case v.Task != "":
		return v.blameInTask(got)
	case got.Index < v.proven:
		return v.blameRival(got)
	}
	line := v.added()
	for later := range v.laterProofs {
		if later.Index == v.proven {
			return v.readSequel(func(_ []byte, hash tlog.Hash) bool { return hash == later.Hash }).blame(line, got.Index < v.Size, later.Task, later.Seq)
		}
	}
	return missing
}

// blameRival is for a second claim to a leaf. It is the first that was added, if the second leads to the signed root.
func (v *verifier) blameRival(second Proof) error {
	if first := &v.previous; second.Index == first.tree.size && len(first.line) > 0 && second.Hash != tlog.RecordHash(first.line) {
		first.tree.add(second.Hash)
		for later := range v.laterProofs {
			first.tree.add(later.Hash)
		}
		if h := headingOf(first.line); first.tree.root() == v.Root {
			return &Fault{Added, first.number, h.Task, h.Seq, h.ID}
		}
	}
	return v.added()
}

// missing blames the next event, which has left no proof behind.
func (v *verifier) missing(change Change) *Fault {
	fault := &Fault{Change: change, Line: v.events.number + 1, Task: v.Task}
	if v.Task != "" {
		fault.Seq = v.proven + 1
	}
	return fault
}

func (v *verifier) laterProofs(yield func(Proof) bool) {
	for v.proofs.next() {
		var p Proof
		if json.Unmarshal(v.proofs.Bytes(), &p) == nil && !yield(p) {
			return
		}
	}
}
