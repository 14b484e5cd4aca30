package ledger

import (
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/trail"
)

const onlyHead = "head"

// A TrailHead is where the Merkle log over the trail ends.
type TrailHead struct {
	ID string `db:"id"`
	// Origin names the log in its checkpoints.
	Origin string `db:"origin"`
	Size   int64  `db:"size"`
	// Progress moves with the leaves, so that each event is sealed once.
	Progress   JSON[trail.Progress] `db:"progress"`
	Checkpoint string               `db:"checkpoint"`
	// Pruned is how many of the first leaves retention may have deleted the events of.
	Pruned int64 `db:"pruned"`
}

// A TrailKey signs checkpoints. Its ID is the public key.
type TrailKey struct {
	ID      string    `db:"id"`
	Sealed  []byte    `db:"sealed"`
	Created time.Time `db:"created"`
}

// A TrailBlock is the leaves that were added together. Its ID is the first one's index.
type TrailBlock struct {
	ID     int64 `db:"id"`
	Events int64 `db:"events"`
	// Bytes is the size of its events, and Oldest the earliest of their times.
	Bytes  int64     `db:"bytes"`
	Oldest time.Time `db:"oldest"`
	// Refs is a JSON list that names each event. Hashes are those that tlog stores for them.
	Refs   []byte `db:"refs"`
	Hashes []byte `db:"hashes"`
}

var (
	trailHeads  = newTable[TrailHead]("trail_head")
	trailKeys   = newTable[TrailKey]("trail_key")
	trailBlocks = newTable[TrailBlock]("trail_block")
)

// TrailHead returns a head with no Origin if the log has not begun.
func (tx *Tx) TrailHead() (*TrailHead, error) {
	head, err := trailHeads.get(tx, onlyHead)
	if IsNotFound(err) {
		return &TrailHead{ID: onlyHead}, nil
	}
	return head, err
}

// PutTrailHead stores h.
func (tx *Tx) PutTrailHead(h *TrailHead) error { return trailHeads.put(tx, h) }

// TrailKeys returns all of them, oldest first.
func (tx *Tx) TrailKeys() ([]*TrailKey, error) {
	return trailKeys.where(tx, `TRUE ORDER BY created, id`)
}

// PutTrailKey stores k.
func (tx *Tx) PutTrailKey(k *TrailKey) error { return trailKeys.put(tx, k) }

// AddTrailBlock stores a block, which has events of the given tasks.
func (tx *Tx) AddTrailBlock(b *TrailBlock, tasks []string) error {
	var args []any
	for _, task := range slices.Compact(slices.Sorted(slices.Values(tasks))) {
		args = append(args, task, b.ID)
	}
	if err := tx.exec(`INSERT INTO trail_spans VALUES (?, ?)`+strings.Repeat(", (?, ?)", len(args)/2-1)+` ON CONFLICT DO NOTHING`, args...); err != nil {
		return err
	}
	return trailBlocks.put(tx, b)
}

// TrailBlocks returns a few blocks, from the one that holds a leaf on. With a task, it
// returns only those that have events of it.
func (tx *Tx) TrailBlocks(leaf int64, task string, limit int) ([]*TrailBlock, error) {
	const first = `(SELECT max(id) FROM trail_blocks WHERE id <= ?)`
	if task == "" {
		return trailBlocks.where(tx, `id >= `+first+` ORDER BY id LIMIT ?`, leaf, limit)
	}
	return trailBlocks.where(tx, `id IN (SELECT block FROM trail_spans WHERE task = ? AND block >= `+first+` ORDER BY block LIMIT ?) ORDER BY id`, task, leaf, limit)
}

// LeavesBefore returns how many of the first leaves it takes to hold every event from before a time.
func (tx *Tx) LeavesBefore(before time.Time, atLeast int64) (leaves int64, err error) {
	err = tx.get(&leaves, `SELECT coalesce(max(id + events), 0) FROM trail_blocks WHERE id >= ? AND oldest < ?`, atLeast, before.UTC())
	return max(leaves, atLeast), err
}

// copyMerkleLog leaves a log that has begun as it is. The imported events are then added to that one.
func copyMerkleLog(from, to *Tx) error {
	if begun, err := to.exists(`trail_heads WHERE size > 0`); begun || err != nil {
		return err
	}
	for _, copyTable := range []func(from, to *Tx) error{trailHeads.copy, trailKeys.copy, trailBlocks.copy} {
		if err := copyTable(from, to); err != nil {
			return err
		}
	}
	rows, err := from.sql.QueryContext(from.ctx, `SELECT task, block FROM trail_spans`)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var (
			task  string
			block int64
		)
		if err := rows.Scan(&task, &block); err != nil {
			return err
		}
		if err := to.exec(`INSERT INTO trail_spans VALUES (?, ?)`, task, block); err != nil {
			return err
		}
	}
	return rows.Err()
}
