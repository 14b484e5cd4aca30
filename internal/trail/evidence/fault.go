package evidence

import (
	"encoding/json"
	"fmt"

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

// atLine blames the line that was just read.
func (v *verifier) atLine(change Change) *Fault {
	h := headingOf(v.events.Bytes())
	return &Fault{change, v.events.number, h.Task, h.Seq, h.ID}
}

// blameEvent says how the line that was just read comes to be other than its proof.
func (v *verifier) blameEvent(wanted Proof) error {
	fault, got := v.atLine(Added), tlog.RecordHash(v.events.Bytes())
	comesLater := false
	for !comesLater && v.events.next() {
		comesLater = tlog.RecordHash(v.events.Bytes()) == wanted.Hash
	}
	belongsLater := v.laterProof(func(p Proof) bool { return p.Hash == got }) != nil
	switch {
	case comesLater && !belongsLater:
		return fault
	case comesLater:
		fault.Change, fault.ID = Reordered, headingOf(v.events.Bytes()).ID
	case belongsLater:
		fault.Change, fault.ID = Removed, ""
	default:
		fault.Change = Edited
	}
	fault.Task, fault.Seq = wanted.Task, wanted.Seq
	return fault
}

// blameProof is for a proof that is out of its place, where whoever moved an event has moved its proof too.
func (v *verifier) blameProof(got Proof) error {
	if v.placeOf(got) < v.proven && v.events.next() {
		return v.atLine(Added)
	}
	fault := v.missing(Removed)
	if later := v.laterProof(func(p Proof) bool { return v.placeOf(p) == v.proven }); later != nil {
		fault.Change, fault.Task, fault.Seq = Reordered, later.Task, later.Seq
	}
	return fault
}

// missing blames the next event, which has left no proof behind.
func (v *verifier) missing(change Change) *Fault {
	fault := &Fault{Change: change, Line: v.events.number + 1, Task: v.Task}
	if v.Task != "" {
		fault.Seq = v.proven + 1
	}
	return fault
}

func (v *verifier) laterProof(matches func(Proof) bool) *Proof {
	for v.proofs.next() {
		var p Proof
		if json.Unmarshal(v.proofs.Bytes(), &p) == nil && matches(p) {
			return &p
		}
	}
	return nil
}
