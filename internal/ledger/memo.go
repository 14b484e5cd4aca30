package ledger

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/wire"
)

const (
	// maxMemoBytes bounds the replies that a task has recorded since its checkpoint.
	maxMemoBytes = 1 << 30
	// maxPath bounds what a runner is told of the record.
	maxPath = 100_000
	// smallReply is the most that is worth other tasks' wait.
	smallReply = 64 << 10
)

// A Memo is one thing that a task has asked since its last checkpoint. It holds the
// reply of a read or a model, and for any other call only marks its entry.
type Memo struct {
	// ID is the call's key, and the four fields after Epoch are its slot.
	ID         string `db:"id"`
	Task       string `db:"task"`
	Epoch      int    `db:"epoch"`
	Checkpoint string `db:"checkpoint"`
	Tool       string `db:"tool"`
	Digest     string `db:"digest"`
	Ordinal    int    `db:"ordinal"`

	Asked time.Time `db:"asked"`
	Made  time.Time `db:"made"`
	// Failed marks a reply that another try might better.
	Failed bool `db:"failed"`
	// InsteadOf is the earlier effect that this call was refused for resembling.
	InsteadOf string `db:"instead_of"`
	Reply     []byte `db:"reply"`
}

var memos = newTable[Memo]("memo")

// Memo returns the memo with the given key, or nil.
func (tx *Tx) Memo(id string) (*Memo, error) {
	memo, err := memos.get(tx, id)
	if IsNotFound(err) {
		return nil, nil
	}
	return memo, err
}

// Remember stores a memo, and returns the one that stands: a twin's, if that came first.
// It returns nil if the task has ended, or its record is full.
func (tx *Tx) Remember(t *Task, memo *Memo) (*Memo, error) {
	own := &reply{memo: memo}
	err := tx.remember(t, []*reply{own})
	return own.kept, err
}

// remember sets each reply's kept.
func (tx *Tx) remember(t *Task, all []*reply) error {
	var offered []*Memo
	first, size := map[string]*Memo{}, t.MemoBytes
	for _, r := range all {
		if full := r.memo.Reply != nil && r.memo.InsteadOf == "" && size >= maxMemoBytes; t.Outcome == "" && !full && first[r.memo.ID] == nil {
			r.memo.Made, first[r.memo.ID] = tx.Now, r.memo
			offered, size = append(offered, r.memo), size+len(r.memo.Reply)
		}
	}
	ids, err := memos.add(tx, offered...)
	if err != nil {
		return err
	}
	added, before := map[string]*Memo{}, t.MemoBytes
	for _, id := range ids {
		added[id] = first[id]
		t.MemoBytes += len(first[id].Reply)
	}
	for _, r := range all {
		if r.kept = added[r.memo.ID]; r.kept == nil {
			if r.kept, err = tx.Memo(r.memo.ID); err != nil {
				return err
			}
		}
	}
	if t.MemoBytes == before {
		return nil
	}
	return tx.exec(`UPDATE tasks SET memo_bytes = ? WHERE id = ?`, t.MemoBytes, t.ID)
}

// A reply is a memo on its way to the ledger.
type reply struct {
	memo, kept *Memo
	err        error
}

// RememberRead is Remember for a read's reply, in a transaction that it shares with the task's others.
// On SQLite the small replies of all tasks share one. There it does not wait for the disk: an effect
// or a checkpoint that follows from the reply does, and takes it along.
func (l *Ledger) RememberRead(ctx context.Context, memo *Memo) (*Memo, error) {
	own, lock := &reply{memo: memo, err: errAbandoned}, NoTask
	if l.db.shared() || len(memo.Reply) > smallReply {
		lock = memo.Task
	}
	l.replies.join(lock, own, func(all []*reply) {
		err := l.update(context.WithoutCancel(ctx), noting, lock, func(tx *Tx) error { return tx.rememberByTask(all) })
		for _, r := range all {
			r.err = err
		}
	})
	return own.kept, own.err
}

func (tx *Tx) rememberByTask(all []*reply) error {
	byTask := map[string][]*reply{}
	for _, r := range all {
		byTask[r.memo.Task] = append(byTask[r.memo.Task], r)
	}
	for id, replies := range byTask {
		task, err := tx.Task(id)
		if err == nil {
			err = tx.remember(task, replies)
		}
		// Retention may have taken a task that ended during its read.
		if err != nil && !IsNotFound(err) {
			return err
		}
	}
	return nil
}

// ForgetBeforeHead drops the memos that a new checkpoint has made needless. The caller stores t.
func (tx *Tx) ForgetBeforeHead(t *Task, open []wire.Slot) error {
	kept := []string{""}
	for _, slot := range open {
		kept = append(kept, slot.Key(t.Delegation, t.ID))
	}
	in, args := among(kept)
	t.MemoBytes = 0
	return tx.exec(`DELETE FROM memos WHERE task = ? AND id NOT`+in, append([]any{t.ID}, args...)...)
}

// forgetLastFailures lets the next launch try again what the agent may have crashed over.
// A failure after which it went on stays, since its path depends on it.
func (tx *Tx) forgetLastFailures(t *Task) error {
	return tx.exec(`DELETE FROM memos WHERE task = ? AND failed AND made > coalesce((SELECT max(asked) FROM memos WHERE task = ? AND NOT failed), ?)`,
		t.ID, t.ID, time.Time{})
}

// Path returns what earlier launches have asked since the checkpoint, in order. Of the
// paths that a later launch has left, only the effects count.
func (tx *Tx) Path(t *Task) ([]wire.Memo, error) {
	var rows []struct {
		Memo
		Acted bool `db:"acted"`
	}
	err := tx.list(&rows, `SELECT id, epoch, checkpoint, tool, digest, ordinal, instead_of,
			EXISTS (SELECT 1 FROM calls c WHERE c.id = memos.id AND (c.attempts > 0 AND c.effect <> 'read' OR c.tool = ?)) AS acted
		FROM memos WHERE task = ? ORDER BY asked, id LIMIT ?`, wire.DelegateTool, t.ID, maxPath)
	path := make([]wire.Memo, len(rows))
	for i, row := range rows {
		path[i] = wire.Memo{
			Slot: wire.Slot{Signature: wire.Signature{Tool: row.Tool, Digest: row.Digest}, Checkpoint: row.Checkpoint, Ordinal: row.Ordinal},
			Key:  row.ID, Expected: row.Epoch >= t.Diverged && row.Checkpoint == t.HeadID, Acted: row.Acted, InsteadOf: row.InsteadOf,
		}
	}
	return path, err
}
