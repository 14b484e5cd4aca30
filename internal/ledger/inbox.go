package ledger

// An ApprovalKind is all that settles who may decide an open approval. A swarm's thousands have a few kinds.
type ApprovalKind struct {
	Group string `db:"group_name"`
	// Escalated is the second group, once its time has come.
	Escalated string `db:"escalated"`
	Person    string `db:"person"`
	Agent     string `db:"agent"`
	Above     string `db:"above"`
	Scopes    string `db:"scopes"`
	Tool      string `db:"tool"`
}

// An OpenApproval is one that is pending and in time.
type OpenApproval struct {
	ID string `db:"id"`
	// Voted is true if the person who asks has.
	Voted bool `db:"voted"`
	ApprovalKind
}

// OpenKinds returns a little of every open approval, the first to expire first.
func (tx *Tx) OpenKinds(person string) (open []OpenApproval, err error) {
	err = tx.list(&open, `SELECT a.id, a.group_name, CASE WHEN a.escalate_at <= ? THEN a.escalate_to ELSE '' END AS escalated,
			t.person, t.agent, t.above, d.scopes, c.tool,
			EXISTS (SELECT 1 FROM votes v WHERE v.approval = a.id AND v.person = ? AND NOT v.void) AS voted
		FROM approvals a JOIN tasks t ON t.id = a.task JOIN delegations d ON d.id = t.delegation JOIN calls c ON c.id = a.call
		WHERE a.state = ? AND a.expires > ? ORDER BY a.expires, a.id`, tx.Now, person, Pending, tx.Now)
	return open, err
}

// LastVotes returns a person's newest.
func (tx *Tx) LastVotes(person string, limit int) ([]*Vote, error) {
	return votes.where(tx, `person = ? AND NOT void ORDER BY created DESC LIMIT ?`, person, limit)
}

// UnknownCallsOf returns the keys of the calls that hold a person's tasks until someone resolves them.
func (tx *Tx) UnknownCallsOf(person string) (keys []string, err error) {
	// The state is spelled out for the index's sake.
	err = tx.list(&keys, `SELECT id FROM calls WHERE state = 'unknown'
		AND EXISTS (SELECT 1 FROM tasks WHERE id = calls.task AND person = ? AND outcome = '') ORDER BY task, id`, person)
	return keys, err
}
