package merkle

import (
	"context"
	"errors"
	"hash/maphash"

	"github.com/behalf/behalf/internal/trail"
)

// namesAtOnce bounds the memory of a search for strays. A longer log takes several passes.
const namesAtOnce = 4 << 20

// Stray returns an event that the store has and that was never sealed, or nil. Such a row was
// put there behind the sink's back. settle must seal all that the sink has stored.
func (l *Log) Stray(ctx context.Context, settle func(context.Context) error) (stray *trail.Ref, err error) {
	head, err := l.Head(ctx)
	if err != nil {
		return nil, err
	}
	seed, passes := maphash.MakeSeed(), uint64(head.Size/namesAtOnce+1)
	nameOf := func(task, id string) uint64 { return maphash.Comparable(seed, [2]string{task, id}) }
	for pass := uint64(0); pass < passes && err == nil; pass++ {
		sealed, known := map[uint64]bool{}, int64(0)
		learn := func() error {
			if err := settle(ctx); err != nil {
				return err
			}
			if head, err = l.Head(ctx); err != nil {
				return err
			}
			defer func() { known = head.Size }()
			return l.leaves(ctx, Range{From: known, To: head.Size}, func(leaves []Leaf, _ int64) error {
				for _, leaf := range leaves {
					if name := nameOf(leaf.Task, leaf.ID); name%passes == pass {
						sealed[name] = true
					}
				}
				return nil
			})
		}
		err = l.store.Refs(ctx, func(ref trail.Ref) error {
			name := nameOf(ref.Task, ref.ID)
			if name%passes != pass || sealed[name] {
				return nil
			}
			if err := learn(); err != nil || sealed[name] {
				return err
			}
			stray = &ref
			return trail.ErrEnough
		})
	}
	if errors.Is(err, trail.ErrEnough) {
		return stray, nil
	}
	return nil, err
}
