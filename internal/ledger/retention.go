package ledger

import (
	"cmp"
	"context"
	"time"

	"github.com/behalf/behalf/internal/step"
)

const (
	// expireAtOnce bounds the calls, delegations or anomalies that one transaction deletes.
	expireAtOnce = 100
	// A request that was not approved counts for so long against the limits on asking.
	refusalCounts = time.Hour
	// A tool may answer after its task has ended, though never this late.
	answerComes = 24 * time.Hour
	// An anomaly bears on its agent's risk, and on the longest canary.
	anomalyCounts = 90 * 24 * time.Hour
)

type expiredTask struct {
	ID     string `db:"id"`
	Person string `db:"person"`
}

type usedName struct {
	ID string `db:"id"`
}

var (
	expiredTasks = newTable[expiredTask]("expired_task")
	usedNames    = newTable[usedName]("used_name")
)

// PersonOf names who delegated a task, even one that retention has deleted.
func (tx *Tx) PersonOf(id string) (string, error) {
	// In this order, a deletion that commits between the two cannot hide the id.
	task, missing := tx.Task(id)
	if missing == nil {
		return task.Person, nil
	} else if !IsNotFound(missing) {
		return "", missing
	}
	expired, err := expiredTasks.get(tx, id)
	if IsNotFound(err) {
		return "", missing
	} else if err != nil {
		return "", err
	}
	return expired.Person, nil
}

// Expire deletes the trees of tasks that have been over for the given time, and the delegations
// and anomalies that are as old. Each transaction is short and leaves the ledger consistent, so
// a crash loses only time, and replicas may do it together. It returns how many tasks it deleted.
func (l *Ledger) Expire(ctx context.Context, after time.Duration) (deleted int, err error) {
	// An older replica would give a deleted task's id to a new one.
	if err := l.View(ctx, func(tx *Tx) error { return tx.checkAllKnow(9) }); err != nil {
		return 0, err
	}
	before := l.Now().Add(-after)
	err = l.drain(ctx, func(tx *Tx) ([]string, error) { return tx.tasksOver(before) }, func(id string) error {
		gone, err := l.expireTask(ctx, id)
		if gone {
			deleted++
		}
		return err
	})
	if err != nil {
		return deleted, err
	}
	err = l.drain(ctx, func(tx *Tx) (ids []string, err error) {
		err = tx.list(&ids, `SELECT id FROM delegations d WHERE expires < ? AND `+unneeded+` LIMIT ?`, before, expireAtOnce)
		return ids, err
	}, func(id string) error {
		return l.UpdateKey(ctx, id, func(tx *Tx) error { return tx.expireDelegation(id, `TRUE`) })
	})
	return deleted, cmp.Or(err, l.expireAnomalies(ctx, l.Now().Add(-max(after, anomalyCounts))))
}

// drain deletes what find returns, until that is nothing. The search holds up no writer.
func (l *Ledger) drain(ctx context.Context, find func(*Tx) ([]string, error), remove func(id string) error) error {
	for {
		var due []string
		err := l.View(ctx, func(tx *Tx) (err error) {
			due, err = find(tx)
			return err
		})
		if err != nil || len(due) == 0 {
			return err
		}
		for _, id := range due {
			if err := remove(id); err != nil {
				return err
			}
		}
	}
}

// tasksOver returns some that nothing needs any more. A tree goes from its leaves up, and only
// once its root is due. A workflow's input_ref can name another task's input or result.
func (tx *Tx) tasksOver(before time.Time) (ids []string, err error) {
	err = tx.list(&ids, `WITH in_use AS MATERIALIZED (SELECT input FROM tasks WHERE outcome = '' AND input <> '')
		SELECT id FROM tasks t WHERE outcome IN (?, ?, ?, ?) AND created < ? AND ended < ?
		AND NOT EXISTS (SELECT 1 FROM tasks WHERE id = t.root AND (outcome = '' OR ended >= ?))
		AND NOT EXISTS (SELECT 1 FROM tasks WHERE parent = t.id)
		AND NOT EXISTS (SELECT 1 FROM errands WHERE task = t.id AND queue IN (?, ?, ?))
		AND NOT EXISTS (SELECT 1 FROM attached_calls WHERE task = t.id)
		AND NOT EXISTS (SELECT 1 FROM trials WHERE id = t.id AND NOT counted)
		AND NOT EXISTS (SELECT 1 FROM approvals WHERE task = t.id AND state <> ? AND settled > ?)
		AND NOT EXISTS (SELECT 1 FROM calls WHERE task = t.id AND state IN (?, ?) AND t.ended > ?)
		AND input NOT IN (SELECT input FROM in_use) AND result NOT IN (SELECT input FROM in_use) LIMIT ?`,
		step.Completed, step.Failed, step.Revoked, step.Cancelled, before, before, before, WakeQueue, StartQueue, parentQueue,
		Approved, tx.Now.Add(-refusalCounts), Dispatched, Unknown, tx.Now.Add(-answerComes), 10*expireAtOnce)
	return ids, err
}

// expireTask reports false if another replica was quicker.
func (l *Ledger) expireTask(ctx context.Context, id string) (gone bool, err error) {
	for !gone && err == nil {
		err = l.UpdateTask(ctx, id, func(tx *Tx) error {
			task, err := tx.Task(id)
			if err != nil {
				return err
			}
			if more, err := tx.deleteSomeCalls(id); more || err != nil {
				return err
			}
			gone = true
			return tx.deleteTask(task)
		})
	}
	if IsNotFound(err) {
		return false, nil
	}
	return err == nil, err
}

func (tx *Tx) deleteSomeCalls(task string) (more bool, err error) {
	some, err := calls.where(tx, `task = ? LIMIT ?`, task, expireAtOnce)
	if len(some) == 0 {
		return false, err
	}
	var keys, refs, asked []string
	for _, call := range some {
		keys, refs = append(keys, call.ID), append(refs, string(call.Arguments), string(call.Result))
	}
	in, args := among(keys)
	if err := tx.list(&asked, `SELECT id FROM approvals WHERE call`+in, args...); err != nil {
		return false, err
	}
	for _, approval := range asked {
		if err := tx.deleteApproval(task, approval); err != nil {
			return false, err
		}
	}
	return len(some) == expireAtOnce, cmp.Or(tx.exec(`DELETE FROM calls WHERE id`+in, args...), tx.deleteBlobs(refs...))
}

func (tx *Tx) deleteApproval(task, id string) error {
	return cmp.Or(
		tx.exec(`INSERT INTO used_names SELECT person FROM votes WHERE approval = ? ON CONFLICT DO NOTHING`, id),
		tx.exec(`DELETE FROM votes WHERE approval = ?`, id),
		tx.exec(`DELETE FROM errands WHERE task = ? AND approval = ?`, task, id),
		tx.exec(`DELETE FROM alerts WHERE request = ?`, id),
		tx.exec(`DELETE FROM approvals WHERE id = ?`, id))
}

// deleteBlobs spares one that a task still has, since an input_ref shares its value.
func (tx *Tx) deleteBlobs(refs ...string) error {
	in, args := among(refs)
	return tx.exec(`DELETE FROM blobs WHERE id`+in+`
		AND NOT EXISTS (SELECT 1 FROM tasks WHERE input = blobs.id) AND NOT EXISTS (SELECT 1 FROM tasks WHERE result = blobs.id)`, args...)
}

// deleteTask needs its calls to be gone.
func (tx *Tx) deleteTask(t *Task) error {
	for _, rows := range []string{`tokens WHERE task`, `memos WHERE task`, `clients WHERE task`, `budgets WHERE id`, `messages WHERE id`, `tasks WHERE id`} {
		if err := tx.exec(`DELETE FROM `+rows+` = ?`, t.ID); err != nil {
			return err
		}
	}
	// A holder is told that its delegation is used up, for as long as that would have lasted.
	const spent = `used >= tasks AND NOT EXISTS (SELECT 1 FROM holders WHERE delegation = d.id)`
	return cmp.Or(tx.deleteBlobs(string(t.Input), string(t.Result)), expiredTasks.put(tx, &expiredTask{t.ID, t.Person}), tx.expireDelegation(t.Delegation, spent))
}

// unneeded holds for a delegation d to which no task or token refers.
const unneeded = `NOT EXISTS (SELECT 1 FROM tasks WHERE delegation = d.id) AND NOT EXISTS (SELECT 1 FROM credentials WHERE delegation = d.id)`

// expireDelegation deletes one if it is unneeded, and meets a further condition.
func (tx *Tx) expireDelegation(id, condition string) error {
	if err := tx.db.lockShared(tx, id); err != nil {
		return err
	}
	var people []string
	if err := tx.list(&people, `SELECT person FROM delegations d WHERE id = ? AND `+unneeded+` AND `+condition, id); len(people) == 0 {
		return err
	}
	return cmp.Or(usedNames.put(tx, &usedName{people[0]}),
		tx.exec(`DELETE FROM holders WHERE delegation = ?`, id), tx.exec(`DELETE FROM delegations WHERE id = ?`, id))
}

func (l *Ledger) expireAnomalies(ctx context.Context, before time.Time) (err error) {
	for more := true; more && err == nil; {
		err = l.UpdateKey(ctx, "prune", func(tx *Tx) error {
			var gone []string
			err := tx.list(&gone, `DELETE FROM deviations WHERE id IN (SELECT id FROM deviations WHERE created < ? LIMIT ?) RETURNING id`, before, expireAtOnce)
			more = len(gone) == expireAtOnce
			return err
		})
	}
	return err
}

func copyExpired(from, to *Tx) error {
	return cmp.Or(expiredTasks.copyInOrder(from, to, "id"), usedNames.copy(from, to))
}
