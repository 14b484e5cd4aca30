// Package merkle keeps a Merkle log over the trail's store. Its hashes are in the ledger, so
// whoever can write to the store cannot make them agree.
package merkle

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/seal"
	"github.com/behalf/behalf/internal/trail"
)

const (
	// turnKey puts all replicas' changes to the log in a row.
	turnKey    = "merkle"
	keyPurpose = "trail key v1"
)

// A Log is safe for concurrent use, also by several replicas.
type Log struct {
	ledger *ledger.Ledger
	store  *trail.Store
	signer note.Signer
	// sealing keeps this process from racing itself.
	sealing chan struct{}
}

// Open begins the log if nobody has. It signs with the first key that ring opens, and makes
// one if there is none.
func Open(ctx context.Context, records *ledger.Ledger, store *trail.Store, ring seal.Ring) (*Log, error) {
	l := &Log{ledger: records, store: store, sealing: make(chan struct{}, 1)}
	return l, l.change(ctx, func(tx *ledger.Tx, head *ledger.TrailHead) error {
		if head.Origin == "" {
			head.Origin = "behalf/" + strings.ToLower(rand.Text()[:16])
		}
		key, secret, err := keyFor(tx, ring, head.Origin)
		if err != nil {
			return err
		}
		if l.signer, err = note.NewSigner(secret); err != nil {
			return err
		}
		// Sealing it anew lets the ring's older keys be dropped.
		key.Sealed = ring.Seal(keyPurpose, []byte(secret))
		return tx.PutTrailKey(key)
	})
}

// CanSign reports whether Open would do without a new key, or make the log's first.
func CanSign(ctx context.Context, records *ledger.Ledger, ring seal.Ring) (can bool, err error) {
	err = records.View(ctx, func(tx *ledger.Tx) error {
		head, err := tx.TrailHead()
		if err != nil {
			return err
		}
		keys, err := tx.TrailKeys()
		key, _ := firstOpened(keys, ring, head.Origin)
		can = key != nil || len(keys) == 0
		return err
	})
	return can, err
}

// firstOpened passes over the keys of another log, which an import can leave.
func firstOpened(keys []*ledger.TrailKey, ring seal.Ring, origin string) (*ledger.TrailKey, string) {
	for _, key := range keys {
		if secret, err := ring.Open(keyPurpose, key.Sealed); err == nil && strings.HasPrefix(key.ID, origin+"+") {
			return key, string(secret)
		}
	}
	return nil, ""
}

func keyFor(tx *ledger.Tx, ring seal.Ring, origin string) (key *ledger.TrailKey, secret string, err error) {
	keys, err := tx.TrailKeys()
	if key, secret = firstOpened(keys, ring, origin); err != nil || key != nil {
		return key, secret, err
	}
	key = &ledger.TrailKey{Created: tx.Now}
	secret, key.ID, err = note.GenerateKey(rand.Reader, origin)
	return key, secret, err
}

func (l *Log) change(ctx context.Context, change func(*ledger.Tx, *ledger.TrailHead) error) error {
	return l.ledger.UpdateKey(ctx, turnKey, func(tx *ledger.Tx) error {
		head, err := tx.TrailHead()
		if err != nil {
			return err
		}
		if err := change(tx, head); err != nil {
			return err
		}
		return tx.PutTrailHead(head)
	})
}

// Head returns where the log ends now.
func (l *Log) Head(ctx context.Context) (head *ledger.TrailHead, err error) {
	err = l.ledger.View(ctx, func(tx *ledger.Tx) error {
		head, err = tx.TrailHead()
		return err
	})
	return head, err
}

// Keys returns the public half of each key that may have signed a checkpoint.
func (l *Log) Keys(ctx context.Context) (public []string, err error) {
	err = l.ledger.View(ctx, func(tx *ledger.Tx) error {
		keys, err := tx.TrailKeys()
		for _, key := range keys {
			public = append(public, key.ID)
		}
		return err
	})
	return public, err
}

// Prune applies retention to the store, and first puts on the record which leaves may then
// lack their events. It deletes nothing until keptElsewhere agrees for that many.
func (l *Log) Prune(ctx context.Context, before time.Time, keptElsewhere func(ctx context.Context, leaves int64) error) (tasks int, err error) {
	var leaves int64
	// A sink that lags may bring more old events while keptElsewhere is asked.
	for {
		due, err := l.sealedBefore(ctx, before)
		if err != nil || due == 0 {
			return 0, err
		} else if due == leaves {
			break
		}
		if err := keptElsewhere(ctx, due); err != nil {
			return 0, err
		}
		leaves = due
	}
	err = l.change(ctx, func(tx *ledger.Tx, head *ledger.TrailHead) error {
		if leaves > head.Pruned {
			event := trail.New(trail.Pruned, tx.Now)
			event.Leaves, event.Ended, head.Pruned = leaves, before.UTC(), leaves
			tx.Record(event)
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	return l.store.Prune(ctx, before)
}

// sealedBefore seals, and returns how many leaves it takes to hold every event from before a time.
func (l *Log) sealedBefore(ctx context.Context, before time.Time) (leaves int64, err error) {
	if err := l.Seal(ctx); err != nil {
		return 0, err
	}
	err = l.ledger.View(ctx, func(tx *ledger.Tx) error {
		head, err := tx.TrailHead()
		if err == nil {
			leaves, err = tx.LeavesBefore(before, head.Pruned)
		}
		return err
	})
	return leaves, err
}
