package ledger

import (
	"fmt"
	"time"

	"github.com/behalf/behalf/internal/step"
)

// A TaskRow is what a list shows of a task.
type TaskRow struct {
	ID, Parent, Person, Agent string
	Status                    step.Status
	Launches                  int
	Created, Ended            time.Time
}

// chainOfRow has a space on each side of each agent.
const chainOfRow = `' ' || tasks.agent || ' ' || above || ' '`

// statusOfRow is Status for many tasks in one query. It does not ask whether a held task's
// delegation has expired, since the task then ends.
var statusOfRow = fmt.Sprintf(`CASE WHEN outcome <> '' THEN outcome
	WHEN token_id <> '' OR launches = 0
		AND NOT EXISTS (SELECT 1 FROM holds WHERE replace(`+chainOfRow+`, ' ' || holds.agent || ' ', '') <> `+chainOfRow+`) THEN '%s'
	WHEN EXISTS (SELECT 1 FROM calls WHERE task = tasks.id AND state = '%s') THEN '%s'
	WHEN EXISTS (SELECT 1 FROM calls WHERE task = tasks.id AND state = '%s') THEN '%s'
	ELSE '%s' END`, step.Running, Unknown, step.OutcomeUnknown, Awaiting, step.AwaitingApproval, step.Suspended)

var selectTaskRows = `SELECT id, parent, person, agent, launches, created, ended, ` + statusOfRow + ` AS status FROM tasks WHERE `

// A TaskFilter picks tasks. Its zero value picks all.
type TaskFilter struct {
	Status                step.Status
	Agent, Person, Parent string
	// Part is any part of the id.
	Part      string
	RootsOnly bool
	// From is the earliest start, and Before the first that is too late.
	From, Before time.Time
	// After has a task's start and id.
	After Bookmark
}

// FindTasks returns the newest tasks that pass the filter.
func (tx *Tx) FindTasks(f TaskFilter, limit int) (rows []TaskRow, err error) {
	query, args := selectTaskRows+"TRUE", []any{}
	and := func(wanted bool, condition string, values ...any) {
		if wanted {
			query, args = query+" AND "+condition, append(args, values...)
		}
	}
	and(f.Status.Final(), `outcome = ?`, f.Status)
	// The index narrows it to the live tasks, and only theirs is worked out.
	and(f.Status != "" && !f.Status.Final(), `outcome = '' AND `+statusOfRow+` = ?`, f.Status)
	and(f.Agent != "", `agent = ?`, f.Agent)
	and(f.Person != "", `person = ?`, f.Person)
	and(f.Parent != "", `parent = ?`, f.Parent)
	// Unlike LIKE, this means the same in both databases, and has no special characters.
	and(f.Part != "", `replace(id, ?, '') <> id`, f.Part)
	and(f.RootsOnly, `length(parent) = 0`)
	and(!f.From.IsZero(), `created >= ?`, f.From.UTC())
	and(!f.Before.IsZero(), `created < ?`, f.Before.UTC())
	and(f.After.ID != "", `created <= ? AND (created < ? OR id < ?)`, f.After.Time, f.After.Time, f.After.ID)
	err = tx.list(&rows, query+` ORDER BY created DESC, id DESC LIMIT ?`, append(args, limit)...)
	return rows, err
}

// Family returns a task and then its descendants, oldest first. If there are over limit,
// it leaves out the deepest.
func (tx *Tx) Family(id string, limit int) (rows []TaskRow, err error) {
	err = tx.list(&rows, `WITH RECURSIVE family (member) AS (
			SELECT id FROM tasks WHERE id = ? UNION ALL SELECT id FROM tasks JOIN family ON parent = member
		) `+selectTaskRows+`id IN (SELECT member FROM family LIMIT ?) ORDER BY id <> ?, created, place`, id, limit, id)
	return rows, err
}

// An Excerpt is the beginning of a value, or all of it.
type Excerpt struct {
	Data []byte
	// Size is that of the whole.
	Size int
}

// Cut reports whether there is more.
func (e Excerpt) Cut() bool { return len(e.Data) < e.Size }

// Excerpt is Load for no more than limit bytes.
func (tx *Tx) Excerpt(ref Ref, limit int) (excerpt Excerpt, err error) {
	if ref != "" {
		err = tx.get(&excerpt, `SELECT substr(data, 1, ?) AS data, length(data) AS size FROM blobs WHERE id = ?`, limit, ref)
	}
	return excerpt, err
}
