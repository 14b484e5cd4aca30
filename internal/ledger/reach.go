package ledger

import "strings"

// A Reach picks out authority by whatever of it is set. The zero value is everything.
type Reach struct {
	Person, Agent, Delegation, Task string
}

// on returns the reach as a condition, given what a table calls a delegation's id.
func (r Reach) on(delegation string) (string, []any) {
	conditions, args := []string{"TRUE"}, []any{}
	for _, column := range [][2]string{{"person", r.Person}, {"agent", r.Agent}, {delegation, r.Delegation}, {"id", r.Task}} {
		if column[1] != "" {
			conditions, args = append(conditions, column[0]+" = ?"), append(args, column[1])
		}
	}
	return strings.Join(conditions, " AND "), args
}

// liveIn begins a query in which `reached` has the live tasks in a reach, and their descendants.
func liveIn(r Reach) (string, []any) {
	condition, args := r.on("delegation")
	return `WITH RECURSIVE reached AS (SELECT id FROM tasks WHERE outcome = '' AND ` + condition + `
		UNION SELECT tasks.id FROM reached JOIN tasks ON parent = reached.id AND outcome = '') `, args
}

// LiveTasksIn returns the tasks in a reach that have not ended, with their descendants, newest first.
func (tx *Tx) LiveTasksIn(r Reach) (live []*Task, err error) {
	with, args := liveIn(r)
	err = tx.list(&live, with+tasks.query+`id IN (SELECT id FROM reached) ORDER BY created DESC, id`, args...)
	return live, err
}

// CountApprovalsIn says how many approvals are open in LiveTasksIn.
func (tx *Tx) CountApprovalsIn(r Reach) (open int, err error) {
	with, args := liveIn(r)
	err = tx.get(&open, with+`SELECT count(*) FROM approvals WHERE state = ? AND task IN (SELECT id FROM reached)`, append(args, Pending)...)
	return open, err
}

// inForce holds for a delegation that can start a task at a given time, or has a live one.
const inForce = `NOT revoked AND (used < tasks AND expires > ? OR id IN (SELECT delegation FROM tasks WHERE outcome = ''))`

// DelegationsIn returns those in force. A child's counts only in a reach that could leave its parent out.
func (tx *Tx) DelegationsIn(r Reach) ([]*Delegation, error) {
	condition, args := r.on("id")
	if r.Agent == "" && r.Delegation == "" {
		condition += ` AND above = ''`
	}
	return delegations.where(tx, condition+` AND `+inForce, append(args, tx.Now)...)
}

// ofAgents holds for a credential through which an agent acts, or a task can be started.
const ofAgents = `(agent <> '' OR delegation <> '') AND NOT ended AND kind <> ? AND expires > ?`

// ConsentsIn returns the live families through which agents act, in a reach that names no task.
func (tx *Tx) ConsentsIn(r Reach) ([]*Credential, error) {
	condition, args := r.on("delegation")
	return credentials.where(tx, condition+` AND kind = ? AND `+ofAgents, append(args, Family, RefreshToken, tx.Now)...)
}
