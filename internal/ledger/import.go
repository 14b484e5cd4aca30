package ledger

import (
	"cmp"
	"context"
	"fmt"

	"github.com/behalf/behalf/internal/sqlite"
)

// Import copies the SQLite ledger at path into this one, which must be new. It is one
// transaction, and repeating it changes nothing.
func (l *Ledger) Import(ctx context.Context, path string) error {
	file, err := sqlite.Open(ctx, path, migrations)
	if err != nil {
		return err
	}
	defer file.Close()
	source, err := file.Reader.BeginTxx(ctx, nil)
	if err != nil {
		return err
	}
	defer source.Rollback()
	// It may take longer than any other transaction is given.
	target, release, err := l.db.begin(ctx, changingAll, NoTask)
	if err != nil {
		return err
	}
	defer release()
	defer target.Rollback()

	from, to := &Tx{ctx: ctx, sql: source}, &Tx{ctx: ctx, sql: target}
	if due, err := importIsDue(from, to); !due || err != nil {
		return err
	}
	for _, copyTable := range []func(from, to *Tx) error{
		delegations.copy, bans.copy, tasks.copy, budgets.copy, clients.copy, tokens.copy, calls.copy, approvals.copy, votes.copy,
		blobs.copy, errands.copy, signingKeys.copy, holders.copy, messages.copy, accounts.copy, passwords.copy, passkeys.copy,
		resources.copy, memberships.copy, applications.copy, invitations.copy, credentials.copy, requests.copy, marks.copy,
		prompts.copy, memos.copy, pins.copy, connections.copy, attachedCalls.copy, copyOutbox,
		recipients.copy, alerts.copy, pushKeys.copy, copyMerkleLog, lakeItems.copy, writeApprovals.copy,
		releases.copy, agentStates.copy, trials.copy, holds.copy, answers.copy, copyPipelines, copyWatch, copyCertification, copyExpired,
	} {
		if err := copyTable(from, to); err != nil {
			return err
		}
	}
	if err := target.Commit(); err != nil {
		return err
	}
	_, err = l.adopt(ctx, everyRow)
	return err
}

// authority lists the tables whose rows give or take rights, or once did. Those whose ids are random
// come first, since they tell best whether an import is done.
var authority = []string{"delegations", "applications", "resources", "accounts", "passwords", "expired_tasks", "bans"}

func importIsDue(from, to *Tx) (bool, error) {
	for _, table := range authority {
		var own []string
		if err := from.list(&own, `SELECT id FROM `+table+` LIMIT 1`); err != nil {
			return false, err
		}
		if len(own) == 0 {
			continue
		}
		if done, err := to.exists(table+` WHERE id = ?`, own[0]); done && table != "bans" || err != nil {
			return false, err
		}
		return true, checkUnused(to)
	}
	// A folder that holds no authority may join any database.
	return true, nil
}

func checkUnused(tx *Tx) error {
	for _, table := range authority[:len(authority)-1] {
		if used, err := tx.exists(table); used || err != nil {
			return cmp.Or(err, fmt.Errorf("the database has %s of its own; name an empty one, or use another home folder", table))
		}
	}
	return nil
}

func (t table[R]) copy(from, to *Tx) error { return t.copyInOrder(from, to, "rowid") }

func (t table[R]) copyInOrder(from, to *Tx, column string) error {
	rows, err := from.sql.QueryxContext(from.ctx, t.query+`TRUE ORDER BY `+column)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		var row R
		if err := rows.StructScan(&row); err != nil {
			return err
		}
		if err := t.put(to, &row); err != nil {
			return err
		}
	}
	return rows.Err()
}

func copyOutbox(from, to *Tx) error {
	var rows []struct {
		Task  string
		Event []byte
	}
	if err := from.list(&rows, `SELECT task, event FROM outbox ORDER BY position`); err != nil {
		return err
	}
	for _, row := range rows {
		if err := to.exec(`INSERT INTO outbox (task, event) VALUES (?, ?)`, row.Task, row.Event); err != nil {
			return err
		}
	}
	return nil
}
