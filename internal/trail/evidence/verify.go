package evidence

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"golang.org/x/mod/sumdb/tlog"
)

// A Report is what an export has been proved to be.
type Report struct {
	Checkpoint
	// Task is empty if the export is of the whole trail.
	Task   string `json:"task,omitempty"`
	Events int64  `json:"events"`
	// Deleted counts the events that retention has taken, on the record.
	Deleted int64 `json:"deleted"`
	// Earlier counts the checkpoints that the log was shown to extend.
	Earlier int `json:"earlier"`
}

type verifier struct {
	Report
	contents       Contents
	events, proofs *lines
	// proven counts the proofs so far, and recorded is the most that a TRAIL_PRUNED has covered.
	proven, recorded int64
	tree             growingTree
	// previous is the start of the last event, and the tree before it.
	previous struct {
		line   []byte
		number int64
		tree   growingTree
	}
	// earlier are sorted by size. Of those that the tree has passed, rewritten is the first that differs.
	earlier   []Checkpoint
	rewritten *Checkpoint
}

// Verify checks an export, and that its log extends each earlier checkpoint. It reads each
// file once, a line at a time. An event that is not as it was sealed gives a *Fault.
func Verify(ctx context.Context, export fs.FS, keys Keys, earlier []Checkpoint) (Report, error) {
	v := &verifier{earlier: slices.SortedFunc(slices.Values(earlier), func(a, b Checkpoint) int { return cmp.Compare(a.Size, b.Size) })}
	if err := v.readNotes(export, keys); err != nil {
		return Report{}, err
	}
	for name, into := range map[string]**lines{EventsFile: &v.events, ProofsFile: &v.proofs} {
		file, err := export.Open(name)
		if err != nil {
			return Report{}, err
		}
		defer file.Close()
		*into = newLines(file)
	}
	err := v.readAll(ctx)
	// A file that cannot be read must not be blamed for being short.
	if unread := cmp.Or(v.events.Err(), v.proofs.Err()); errors.Is(unread, bufio.ErrTooLong) {
		return Report{}, fmt.Errorf("a line is over the limit of %d MiB, so it is no event", maxLine>>20)
	} else if err := cmp.Or(unread, err); err != nil {
		return Report{}, err
	}
	v.Earlier = len(earlier)
	if v.Task != "" {
		return v.Report, v.checkExtends()
	}
	return v.Report, v.checkWhole()
}

func (v *verifier) readNotes(export fs.FS, keys Keys) (err error) {
	if v.Checkpoint, err = readNote(export, CheckpointFile, keys.OpenCheckpoint); err != nil {
		return err
	}
	if v.contents, err = readNote(export, ContentsFile, keys.openContents); err != nil {
		return err
	}
	if v.Task = v.contents.Task; v.contents.Size != v.Size || v.contents.Root != v.Root {
		return fmt.Errorf("the files %s and %s are of different exports", CheckpointFile, ContentsFile)
	}
	for _, old := range v.earlier {
		if old.Origin != v.Origin {
			return fmt.Errorf("the earlier checkpoint is of the log %.100q, and this is %.100q: the log was replaced", old.Origin, v.Origin)
		}
		if old.Size > v.Size {
			return fmt.Errorf("a checkpoint has %d events, and the export only %d: the log was cut off, unless that checkpoint is newer than the export", old.Size, v.Size)
		}
	}
	return nil
}

func readNote[T any](export fs.FS, name string, open func(string) (T, error)) (opened T, err error) {
	file, err := export.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		return opened, fmt.Errorf("it has no file %s, so it is not a whole export", name)
	} else if err != nil {
		return opened, err
	}
	defer file.Close()
	text, err := ReadText(file)
	if err == nil {
		opened, err = open(text)
	}
	if err != nil {
		return opened, fmt.Errorf("the file %s: %w", name, err)
	}
	return opened, nil
}

// placeOf is where a proof belongs among those of the export, from 0.
func (v *verifier) placeOf(p Proof) int64 {
	if v.Task != "" {
		return p.Seq - 1
	}
	return p.Index
}

func (v *verifier) readAll(ctx context.Context) error {
	wanted := v.Size
	if v.Task != "" {
		wanted = v.contents.Events
	}
	for ; v.proven < wanted; v.proven++ {
		if !v.proofs.next() {
			if fault := v.missing(CutOff); !v.events.next() || breaksOff(v.events.Bytes()) {
				return fault
			}
			return fmt.Errorf("%s ends before the proof of line %d", ProofsFile, v.events.number)
		}
		var p Proof
		if json.Unmarshal(v.proofs.Bytes(), &p) != nil {
			return fmt.Errorf("line %d of %s is not a proof", v.proofs.number, ProofsFile)
		}
		if err := cmp.Or(ctx.Err(), v.take(p)); err != nil {
			return err
		}
	}
	// With other leaves than were signed, a line too many may be an honest one that was pushed down.
	if v.Task == "" && v.tree.root() != v.Root {
		return fmt.Errorf("the proofs do not lead to the signed checkpoint: an event was changed together with its line in %s", ProofsFile)
	}
	if v.events.next() {
		return v.added()
	}
	if v.proofs.next() {
		return fmt.Errorf("line %d of %s is a proof too many", v.proofs.number, ProofsFile)
	}
	return nil
}

func (v *verifier) take(p Proof) error {
	if v.placeOf(p) != v.proven {
		return v.blameProof(p)
	}
	if v.Task == "" {
		v.grow(p.Hash)
	}
	switch {
	case p.Absent && v.Task == "" && p.Index < v.contents.Pruned:
		v.Deleted++
		return nil
	case p.Absent:
		return &Fault{Change: Removed, Line: v.events.number + 1, Task: p.Task, Seq: p.Seq}
	case !v.events.next():
		return &Fault{Change: CutOff, Line: v.events.number + 1, Task: p.Task, Seq: p.Seq}
	case tlog.RecordHash(v.events.Bytes()) != p.Hash:
		return v.blameEvent(p)
	}
	if v.Events++; v.Task == "" {
		line := v.events.Bytes()
		v.recorded = max(v.recorded, PrunedBy(line))
		v.previous.line, v.previous.number = append(v.previous.line, line[:min(len(line), maxNote)]...), v.events.number
		return nil
	}
	if h := headingOf(v.events.Bytes()); h.Task != v.Task || h.Seq != p.Seq || tlog.CheckRecord(p.Path, v.Size, v.Root, p.Index, p.Hash) != nil {
		return v.blameInTask(p)
	}
	return nil
}

func (v *verifier) grow(leaf tlog.Hash) {
	v.previous.line, v.previous.tree = v.previous.line[:0], growingTree{v.tree.size, append(v.previous.tree.roots[:0], v.tree.roots...)}
	v.tree.add(leaf)
	for ; len(v.earlier) > 0 && v.earlier[0].Size == v.tree.size; v.earlier = v.earlier[1:] {
		if v.rewritten == nil && v.earlier[0].Root != v.tree.root() {
			v.rewritten = &v.earlier[0]
		}
	}
}

func (v *verifier) checkWhole() error {
	switch {
	case v.rewritten != nil:
		return errRewritten(*v.rewritten)
	case v.contents.Pruned > v.recorded:
		return fmt.Errorf("the export puts the loss of events among the first %d down to retention, and no event records that", v.contents.Pruned)
	case v.Events != v.contents.Events:
		return fmt.Errorf("it was signed with %d events and has %d: some were removed among the first %d, and marked as retention's", v.contents.Events, v.Events, v.contents.Pruned)
	}
	return nil
}

func (v *verifier) checkExtends() error {
	for _, old := range v.earlier {
		proof, given := v.contents.Extends[old.Size]
		if !given && old.Size != v.Size {
			return fmt.Errorf("the export has no proof for a checkpoint of %d events; export the task again, with the same --since", old.Size)
		}
		if tlog.CheckTree(proof, v.Size, v.Root, old.Size, old.Root) != nil {
			return errRewritten(old)
		}
	}
	return nil
}

func errRewritten(old Checkpoint) error {
	return fmt.Errorf("the log was rewritten: its first %d events are not those of the earlier checkpoint, though its key has signed both", old.Size)
}

// A growingTree keeps only the roots of its full subtrees, largest first.
type growingTree struct {
	size  int64
	roots []tlog.Hash
}

func (t *growingTree) add(leaf tlog.Hash) {
	for pairs := t.size; pairs&1 == 1; pairs >>= 1 {
		last := len(t.roots) - 1
		leaf, t.roots = tlog.NodeHash(t.roots[last], leaf), t.roots[:last]
	}
	t.roots, t.size = append(t.roots, leaf), t.size+1
}

func (t *growingTree) root() tlog.Hash {
	root := t.roots[len(t.roots)-1]
	for _, left := range slices.Backward(t.roots[:len(t.roots)-1]) {
		root = tlog.NodeHash(left, root)
	}
	return root
}
