package merkle

import (
	"bufio"
	"context"
	"encoding/json"
	"io"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail/evidence"
)

// MaxEarlier bounds the checkpoints that one export proves the log to extend.
const MaxEarlier = 100

type export struct {
	*Log
	evidence.Contents
	leafRange Range
	tree      *tree
	// absent has a bit for each leaf, and lastAbsent is one past the last that is set.
	absent     map[int64]uint64
	lastAbsent int64
}

// Export writes what is sealed, or one task's part of it, to the files that create makes. It
// copies what the store holds, right or wrong: judging that is for whoever verifies. earlier
// are sizes of the log that the export is to prove that it extends.
func (l *Log) Export(ctx context.Context, task string, earlier []int64, create func(name string) (io.Writer, error)) error {
	head, err := l.Head(ctx)
	if err != nil {
		return err
	}
	checkpoint, err := evidence.ParseCheckpoint(head.Checkpoint)
	if err != nil {
		return refusal.New(refusal.Conflict, "the log has no checkpoint yet")
	}
	e := &export{
		Log: l, Contents: evidence.Contents{Size: checkpoint.Size, Root: checkpoint.Root, Task: task, Extends: map[int64]tlog.TreeProof{}},
		leafRange: Range{To: checkpoint.Size, Task: task}, absent: map[int64]uint64{},
		tree: newTree(func(read func(*ledger.Tx) error) error { return l.ledger.View(ctx, read) }),
	}
	writers := map[string]func(io.Writer) error{
		evidence.EventsFile: func(w io.Writer) error { return e.writeEvents(ctx, w) },
		evidence.ProofsFile: func(w io.Writer) error { return e.writeProofs(ctx, w) },
		evidence.CheckpointFile: func(w io.Writer) error {
			_, err := io.WriteString(w, head.Checkpoint)
			return err
		},
		evidence.ContentsFile: func(w io.Writer) error { return e.writeContents(w, earlier) },
	}
	for _, name := range evidence.Files {
		file, err := create(name)
		if err != nil {
			return err
		}
		out := bufio.NewWriterSize(file, 64<<10)
		if err := writers[name](out); err != nil {
			return err
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
	return nil
}

func (e *export) writeEvents(ctx context.Context, w io.Writer) error {
	err := e.Read(ctx, e.leafRange, func(leaf Leaf) error {
		if leaf.Line == nil {
			e.absent[leaf.Index/64] |= 1 << (leaf.Index % 64)
			e.lastAbsent = leaf.Index + 1
			return nil
		}
		e.Events, e.Pruned = e.Events+1, max(e.Pruned, evidence.PrunedBy(leaf.Line))
		_, err := w.Write(append(leaf.Line, '\n'))
		return err
	})
	if err != nil {
		return err
	}
	now, err := e.Head(ctx)
	switch {
	case err != nil:
		return err
	case e.Task != "" && e.lastAbsent > 0 && e.lastAbsent <= now.Pruned:
		return refusal.New(refusal.Gone, "retention has deleted the task's events")
	case e.Task != "" && e.Events == 0 && e.lastAbsent == 0:
		return refusal.New(refusal.NotFound, "the trail has no events of the task %.255q", e.Task)
	case e.Task == "" && e.lastAbsent > e.Pruned && e.lastAbsent <= now.Pruned:
		return refusal.New(refusal.Unavailable, "retention has deleted events meanwhile; export again")
	}
	return nil
}

func (e *export) writeProofs(ctx context.Context, w io.Writer) error {
	encoder := json.NewEncoder(w)
	return e.leaves(ctx, e.leafRange, func(leaves []Leaf, _ int64) (err error) {
		for _, leaf := range leaves {
			proof := evidence.Proof{Index: leaf.Index, Hash: leaf.Hash, Task: leaf.Task, Seq: leaf.Seq, Absent: e.absent[leaf.Index/64]>>(leaf.Index%64)&1 == 1}
			if e.Task != "" {
				if proof.Path, err = tlog.ProveRecord(e.Size, leaf.Index, e.tree); err != nil {
					return err
				}
				// The count is of what the task should have.
				if proof.Absent {
					e.Events++
				}
			}
			if err := encoder.Encode(proof); err != nil {
				return err
			}
		}
		return nil
	})
}

func (e *export) writeContents(w io.Writer, earlier []int64) (err error) {
	for _, size := range earlier {
		if size > 0 && size <= e.Size {
			if e.Extends[size], err = tlog.ProveTree(e.Size, size, e.tree); err != nil {
				return err
			}
		}
	}
	signed, err := e.Sign(e.signer)
	if err == nil {
		_, err = w.Write(signed)
	}
	return err
}
