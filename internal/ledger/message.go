package ledger

import (
	"strings"
	"time"

	"github.com/behalf/behalf/internal/step"
)

// StartQueue holds the tasks that were entered before their workflow.
const StartQueue = "start"

// A Message is the A2A message with which a holder started a task.
type Message struct {
	// ID is the task's.
	ID         string `db:"id"`
	Delegation string `db:"delegation"`
	Context    string `db:"context"`
	// Digest covers what it asked for, to tell a repeat from a reuse of its id.
	Digest string `db:"digest"`
	// Token is the id of the access token that it came with, if it came with one.
	Token string `db:"token"`
}

var messages = newTable[Message]("message")

// PutMessage stores m.
func (tx *Tx) PutMessage(m *Message) error { return messages.put(tx, m) }

// LiveTasksOfToken returns those that an access token started.
func (tx *Tx) LiveTasksOfToken(token *Credential) ([]*Task, error) {
	return tasks.where(tx, `outcome = '' AND id IN (SELECT id FROM messages WHERE delegation = ? AND token = ?)`, token.Delegation, token.ID)
}

// Progress is how far a message's task has come, counting its sub-agents.
type Progress struct {
	Message
	// Status is the outcome, or else AwaitingApproval or Running.
	Status step.Status `db:"status"`
	// Changed is when the task began or ended, or an approval under it last opened or closed.
	Changed Moment `db:"changed"`
}

const progress = ` FROM (
	SELECT m.id, m.delegation, m.context, m.digest,
		CASE WHEN t.outcome <> '' THEN t.outcome
			WHEN EXISTS (SELECT 1 FROM approvals WHERE tree = t.id AND state = 'pending') THEN 'awaiting_approval'
			ELSE 'running' END AS status,
		CASE WHEN t.outcome <> '' THEN t.ended
			ELSE coalesce((SELECT max(CASE a.state WHEN 'pending' THEN a.created ELSE a.settled END) FROM approvals a WHERE a.tree = t.id), t.created) END AS changed
	FROM messages m JOIN tasks t ON t.id = m.id
) AS progress WHERE delegation = ?`

// Progress returns that of a task which a message under the delegation started, or else nil.
func (tx *Tx) Progress(delegation, task string) (*Progress, error) {
	var found []*Progress
	if err := tx.list(&found, `SELECT *`+progress+` AND id = ?`, delegation, task); len(found) == 0 {
		return nil, err
	}
	return found[0], nil
}

// A ProgressQuery picks from a delegation's messages. Its zero fields leave nothing out.
type ProgressQuery struct {
	Delegation string
	Context    string
	Statuses   []step.Status
	Since      time.Time
	// After is the last of the page before. Only its ID and Changed count.
	After *Progress
}

// ListProgress returns a page, the last changed first, and how many all pages hold.
func (tx *Tx) ListProgress(q ProgressQuery, limit int) (page []*Progress, total int, err error) {
	rows, args := progress+` AND ? IN ('', context) AND changed >= ?`, []any{q.Delegation, q.Context, q.Since.UTC()}
	if len(q.Statuses) > 0 {
		rows += ` AND status IN (?` + strings.Repeat(`, ?`, len(q.Statuses)-1) + `)`
	}
	for _, status := range q.Statuses {
		args = append(args, status)
	}
	if err := tx.get(&total, `SELECT count(*)`+rows, args...); err != nil {
		return nil, 0, err
	}
	if q.After != nil {
		rows, args = rows+` AND (changed, id) < (?, ?)`, append(args, q.After.Changed.UTC(), q.After.ID)
	}
	err = tx.list(&page, `SELECT *`+rows+` ORDER BY changed DESC, id DESC LIMIT ?`, append(args, limit)...)
	return page, total, err
}
