package ledger

import "context"

// A Census counts what an operator watches.
type Census struct {
	LiveTasks     int64 `db:"live_tasks"`
	OpenApprovals int64 `db:"open_approvals"`
	UnknownCalls  int64 `db:"unknown_calls"`
	Outbox        int64 `db:"outbox"`
	Errands       int64 `db:"errands"`
}

// Census counts now.
func (l *Ledger) Census(ctx context.Context) (census Census, err error) {
	err = l.View(ctx, func(tx *Tx) error {
		return tx.get(&census, `SELECT
			(SELECT count(*) FROM tasks WHERE outcome = '') AS live_tasks,
			(SELECT count(*) FROM approvals WHERE state = 'pending') AS open_approvals,
			(SELECT count(*) FROM calls JOIN tasks ON tasks.id = task WHERE state = 'unknown' AND outcome = '') AS unknown_calls,
			(SELECT count(*) FROM outbox) AS outbox,
			(SELECT count(*) FROM errands WHERE queue <> '`+ChaseQueue+`') AS errands`)
	})
	return census, err
}
