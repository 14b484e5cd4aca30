package ledger

import (
	"context"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/chore"
)

const (
	pruneEvery = time.Minute
	// An expired row stays a while, so that its holder is told that it expired.
	pruneAfter  = time.Hour
	pruneAtOnce = 1000
)

// A mark counts something for a while, for all replicas: a proof's uses, or guesses.
type mark struct {
	ID      string    `db:"id"`
	Count   int       `db:"count"`
	Expires time.Time `db:"expires"`
}

var marks = newTable[mark]("mark")

// Mark counts one more, and returns the count. A count that is new lasts until the given time.
func (l *Ledger) Mark(ctx context.Context, key string, until time.Time) (count int, err error) {
	err = l.UpdateKey(ctx, key, func(tx *Tx) error {
		return tx.get(&count, `INSERT INTO marks (id, count, expires) VALUES (?, 1, ?) ON CONFLICT (id) DO UPDATE SET
			count = CASE WHEN marks.expires > ? THEN marks.count + 1 ELSE 1 END,
			expires = CASE WHEN marks.expires > ? THEN marks.expires ELSE excluded.expires END RETURNING count`, key, until.UTC(), tx.Now, tx.Now)
	})
	return count, err
}

// Unmark takes one back.
func (l *Ledger) Unmark(ctx context.Context, key string) error {
	return l.UpdateKey(ctx, key, func(tx *Tx) error { return tx.exec(`UPDATE marks SET count = count - 1 WHERE id = ?`, key) })
}

// Shared reports whether other processes may use the ledger.
func (l *Ledger) Shared() bool { return l.db.shared() }

// PruneExpired keeps deleting what the authorization server needs no more, until ctx ends.
func (l *Ledger) PruneExpired(ctx context.Context) {
	for chore.Pause(ctx, pruneEvery) {
		if err := l.prune(ctx); err != nil && ctx.Err() == nil {
			slog.WarnContext(ctx, "cannot delete expired tokens", "error", err)
		}
	}
}

func (l *Ledger) prune(ctx context.Context) error {
	// Replicas' clocks may differ, so even a mark is not deleted at once.
	for table, after := range map[string]time.Duration{
		"marks": pruneEvery, "credentials": pruneAfter, "requests": pruneAfter, "invitations": pruneAfter, "prompts": pruneAfter,
	} {
		for more := true; more; {
			err := l.UpdateKey(ctx, "prune", func(tx *Tx) error {
				var gone []string
				before, spared := tx.Now.Add(-after), ""
				if table == "credentials" {
					// Revoking a token ends the tasks that it started, however late.
					spared = ` AND id NOT IN (SELECT token FROM messages WHERE id IN (SELECT id FROM tasks WHERE outcome = ''))`
				}
				err := tx.list(&gone, `DELETE FROM `+table+` WHERE expires < ? AND id IN (SELECT id FROM `+table+` WHERE expires < ?`+spared+` LIMIT ?) RETURNING id`,
					before, before, pruneAtOnce)
				more = len(gone) == pruneAtOnce
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}
