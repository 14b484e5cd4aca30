package ledger

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ident"
)

const (
	chunkSize = 1 << 20
	// strayAfter is far longer than storing an archive and entering its release can take.
	strayAfter = time.Hour
	// rollbacks is how many in a row always find the files that they need.
	rollbacks = 5
)

type chunk struct {
	ID      string    `db:"id"`
	Archive string    `db:"archive"`
	Created time.Time `db:"created"`
	Content []byte    `db:"content"`
}

var chunks = newTable[chunk]("chunk")

func chunkID(archive string, n int) string { return fmt.Sprintf("%s/%d", archive, n) }

// PutArchive stores a release's files, and returns the id for [Signer.Archive]. What a crash
// or a refusal leaves is for [Ledger.PruneArchives].
func (l *Ledger) PutArchive(ctx context.Context, content []byte) (id string, err error) {
	id = ident.New("arc")
	for n, piece := range slices.Collect(slices.Chunk(content, chunkSize)) {
		err := l.UpdateKey(ctx, id, func(tx *Tx) error { return chunks.put(tx, &chunk{chunkID(id, n), id, tx.Now, piece}) })
		if err != nil {
			return "", err
		}
	}
	return id, nil
}

// Archive returns as much of one as is stored.
func (l *Ledger) Archive(ctx context.Context, id string) (content []byte, err error) {
	for n := 0; err == nil; n++ {
		err = l.View(ctx, func(tx *Tx) error {
			piece, err := chunks.get(tx, chunkID(id, n))
			if err == nil {
				content = append(content, piece.Content...)
			}
			return err
		})
	}
	if IsNotFound(err) {
		err = nil
	}
	return content, err
}

// PruneArchives deletes the files of each release that has been out of use for the given time.
// The release itself, and its signature, stay.
func (l *Ledger) PruneArchives(ctx context.Context, after time.Duration) error {
	var strays []string
	// Alone, so that no rollback and no new task takes a release meanwhile.
	err := l.Update(ctx, func(tx *Tx) error {
		idle, err := tx.idleReleases(tx.Now.Add(-after))
		for i := 0; err == nil && i < len(idle); i++ {
			err = tx.exec(`UPDATE signers SET archive = '' WHERE id = ?`, idle[i])
		}
		if err != nil {
			return err
		}
		return tx.list(&strays, `SELECT DISTINCT archive FROM chunks WHERE created < ? AND archive NOT IN (SELECT archive FROM signers)`, tx.Now.Add(-strayAfter))
	})
	for i := 0; err == nil && i < len(strays); i++ {
		err = l.UpdateKey(ctx, strays[i], func(tx *Tx) error { return tx.exec(`DELETE FROM chunks WHERE archive = ?`, strays[i]) })
	}
	return err
}

// idleReleases returns those with files that no task runs, and that rollbacks would not bring back.
func (tx *Tx) idleReleases(before time.Time) (idle []string, err error) {
	err = tx.list(&idle, `WITH RECURSIVE kept (id, replaces, steps) AS (
			SELECT id, replaces, 0 FROM releases WHERE state = ?
			UNION ALL SELECT r.id, r.replaces, steps + 1 FROM releases r JOIN kept ON r.id = kept.replaces WHERE steps < ?)
		SELECT id FROM releases WHERE changed < ? AND state IN (?, ?, ?)
		AND id IN (SELECT id FROM signers WHERE archive <> '') AND id NOT IN (SELECT id FROM kept)`,
		Live, rollbacks, before, Superseded, Rejected, RolledBack)
	if len(idle) == 0 || err != nil {
		return nil, err
	}
	var inUse []Words
	err = tx.list(&inUse, `SELECT DISTINCT releases FROM tasks WHERE outcome = ''`)
	return slices.DeleteFunc(idle, func(id string) bool {
		return slices.ContainsFunc(inUse, func(chain Words) bool { return slices.Contains(chain, id) })
	}), err
}
