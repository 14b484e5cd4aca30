package merkle

import (
	"context"
	"encoding/json"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

const (
	blocksAtOnce = 64
	// The store is asked for about this much at once.
	pageEvents, pageBytes = 1000, 4 << 20
)

// A tree reads hashes from blocks. It is for one goroutine.
type tree struct {
	view func(func(*ledger.Tx) error) error
	// growing is not stored yet, and last was read most recently.
	growing, last *ledger.TrailBlock
	known         map[int64]tlog.Hash
}

func newTree(view func(func(*ledger.Tx) error) error) *tree {
	return &tree{view: view, known: map[int64]tlog.Hash{}}
}

func holds(block *ledger.TrailBlock, leaf int64) bool {
	return block != nil && leaf >= block.ID && leaf < block.ID+block.Events
}

func hashAt(block *ledger.TrailBlock, index int64) (tlog.Hash, error) {
	start := (index - tlog.StoredHashIndex(0, block.ID)) * tlog.HashSize
	if start < 0 || start+tlog.HashSize > int64(len(block.Hashes)) {
		return tlog.Hash{}, errDamaged(block.ID)
	}
	return tlog.Hash(block.Hashes[start:]), nil
}

func errDamaged(leaf int64) error {
	return fmt.Errorf("the ledger's Merkle log is damaged at leaf %d", leaf)
}

// ReadHashes implements tlog.HashReader.
func (t *tree) ReadHashes(indexes []int64) (hashes []tlog.Hash, err error) {
	if len(t.known) > 1<<16 {
		clear(t.known)
	}
	for _, index := range indexes {
		if _, known := t.known[index]; !known {
			if t.known[index], err = t.read(index); err != nil {
				delete(t.known, index)
				return nil, err
			}
		}
		hashes = append(hashes, t.known[index])
	}
	return hashes, nil
}

// read looks in the block of the leaf that completed a hash's subtree.
func (t *tree) read(index int64) (tlog.Hash, error) {
	level, n := tlog.SplitStoredHashIndex(index)
	leaf := (n+1)<<level - 1
	if holds(t.growing, leaf) {
		return hashAt(t.growing, index)
	}
	if !holds(t.last, leaf) {
		err := t.view(func(tx *ledger.Tx) error {
			blocks, err := tx.TrailBlocks(leaf, "", 1)
			t.last = append(blocks, nil)[0]
			return err
		})
		if err != nil {
			return tlog.Hash{}, err
		}
	}
	if !holds(t.last, leaf) {
		return tlog.Hash{}, errDamaged(leaf)
	}
	return hashAt(t.last, index)
}

// A Leaf is one sealed event.
type Leaf struct {
	trail.Ref
	Index int64
	Hash  tlog.Hash
	// Line is what the store holds for it now, or nil. Only Read fills it in.
	Line []byte
}

// Intact reports whether the store has the event as it was sealed.
func (leaf Leaf) Intact() bool { return leaf.Line != nil && tlog.RecordHash(leaf.Line) == leaf.Hash }

// A Range is the leaves from From up to To, or only those of a Task.
type Range struct {
	From, To int64
	Task     string
}

// leaves passes on those of one block at a time, with an upper bound on their events' size.
func (l *Log) leaves(ctx context.Context, r Range, visit func(leaves []Leaf, bytes int64) error) error {
	for r.From < r.To {
		var blocks []*ledger.TrailBlock
		err := l.ledger.View(ctx, func(tx *ledger.Tx) (err error) {
			blocks, err = tx.TrailBlocks(r.From, r.Task, blocksAtOnce)
			return err
		})
		if err != nil {
			return err
		}
		from := r.From
		for _, block := range blocks {
			leaves, err := leavesOf(block, r)
			if err == nil && len(leaves) > 0 {
				err = visit(leaves, block.Bytes)
			}
			if err != nil {
				return err
			}
			r.From = block.ID + block.Events
		}
		if r.From <= from && r.Task == "" {
			return errDamaged(from)
		} else if r.From <= from {
			return nil
		}
	}
	return nil
}

func leavesOf(block *ledger.TrailBlock, r Range) (leaves []Leaf, err error) {
	var refs []trail.Ref
	if json.Unmarshal(block.Refs, &refs) != nil || int64(len(refs)) != block.Events {
		return nil, errDamaged(block.ID)
	}
	for i, ref := range refs {
		leaf := Leaf{Ref: ref, Index: block.ID + int64(i)}
		if leaf.Index < r.From || leaf.Index >= r.To || r.Task != "" && ref.Task != r.Task {
			continue
		}
		if leaf.Hash, err = hashAt(block, tlog.StoredHashIndex(0, leaf.Index)); err != nil {
			return nil, err
		}
		leaves = append(leaves, leaf)
	}
	return leaves, nil
}

// Read passes on leaves in order, each with what the store holds for it.
func (l *Log) Read(ctx context.Context, r Range, visit func(Leaf) error) error {
	var (
		page []Leaf
		size int64
	)
	flush := func() error {
		refs := make([]trail.Ref, len(page))
		for i, leaf := range page {
			refs[i] = leaf.Ref
		}
		lines, err := l.store.Lines(ctx, refs)
		for i := 0; err == nil && i < len(page); i++ {
			page[i].Line = lines[i]
			err = visit(page[i])
		}
		page, size = nil, 0
		return err
	}
	err := l.leaves(ctx, r, func(leaves []Leaf, bytes int64) error {
		if page, size = append(page, leaves...), size+bytes; len(page) >= pageEvents || size >= pageBytes {
			return flush()
		}
		return nil
	})
	if err != nil || len(page) == 0 {
		return err
	}
	return flush()
}
