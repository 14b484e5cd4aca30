package merkle

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/evidence"
)

const sealEvery = time.Second

var errOvertaken = errors.New("another replica has sealed these events")

// Run seals until ctx ends, and waits out any outage.
func (l *Log) Run(ctx context.Context) {
	chore.Repeat(ctx, sealEvery, "cannot seal the trail", l.Seal)
}

// Seal adds every event that the store has and the log lacks.
func (l *Log) Seal(ctx context.Context) error {
	select {
	case l.sealing <- struct{}{}:
		defer func() { <-l.sealing }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for {
		head, err := l.Head(ctx)
		if err != nil {
			return err
		}
		from := head.Progress.V
		err = l.store.Arrivals(ctx, from, func(page []trail.Arrival, next trail.Progress) error {
			err := l.add(ctx, page, from, next)
			from = next
			return err
		})
		if !errors.Is(err, errOvertaken) {
			return err
		}
	}
}

// add commits the leaves, the progress and the checkpoint together, so a crash leaves all or none.
func (l *Log) add(ctx context.Context, page []trail.Arrival, from, to trail.Progress) error {
	var (
		block  = &ledger.TrailBlock{Events: int64(len(page))}
		leaves []tlog.Hash
		refs   []trail.Ref
		tasks  []string
	)
	for i, event := range page {
		if block.Bytes += int64(len(event.Line)); i == 0 || event.Time.Before(block.Oldest) {
			block.Oldest = event.Time.UTC().Truncate(time.Microsecond)
		}
		leaves, refs, tasks = append(leaves, tlog.RecordHash(event.Line)), append(refs, event.Ref), append(tasks, event.Task)
	}
	block.Refs = httpjson.Encode(refs)
	err := l.change(ctx, func(tx *ledger.Tx, head *ledger.TrailHead) (err error) {
		if !maps.Equal(head.Progress.V, from) {
			return errOvertaken
		}
		if head.Progress.V, block.ID = to, head.Size; len(page) == 0 {
			return nil
		}
		if err := l.extend(tx, head, block, leaves); err != nil {
			return err
		}
		return tx.AddTrailBlock(block, tasks)
	})
	if err == nil && len(page) > 0 {
		telemetry.SealSeconds.Observe(time.Since(block.Oldest).Seconds())
	}
	return err
}

func (l *Log) extend(tx *ledger.Tx, head *ledger.TrailHead, block *ledger.TrailBlock, leaves []tlog.Hash) error {
	tree := newTree(func(read func(*ledger.Tx) error) error { return read(tx) })
	if err := checkHead(head, tree); err != nil {
		return err
	}
	tree.growing = block
	for _, leaf := range leaves {
		hashes, err := tlog.StoredHashesForRecordHash(head.Size, leaf, tree)
		if err != nil {
			return err
		}
		for _, hash := range hashes {
			block.Hashes = append(block.Hashes, hash[:]...)
		}
		head.Size++
	}
	root, err := tlog.TreeHash(head.Size, tree)
	if err != nil {
		return err
	}
	signed, err := evidence.Checkpoint{Origin: head.Origin, Size: head.Size, Root: root}.Sign(l.signer)
	head.Checkpoint = string(signed)
	return err
}

// checkHead keeps the key from vouching for hashes that were damaged.
func checkHead(head *ledger.TrailHead, tree *tree) error {
	if head.Size == 0 {
		return nil
	}
	root, err := tlog.TreeHash(head.Size, tree)
	if err != nil {
		return err
	}
	if last, _ := evidence.ParseCheckpoint(head.Checkpoint); last.Size != head.Size || last.Root != root {
		return fmt.Errorf("the ledger's hashes of the first %d events are not those of the last checkpoint", head.Size)
	}
	return nil
}
