package ledger

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/step"
)

// Lineage is a child's place in its tree of tasks. It is the zero value for a root.
type Lineage struct {
	Parent string `db:"parent"`
	Root   string `db:"root"`
	// Above lists the ancestors' agents, the parent's first.
	Above Words `db:"above"`
	// ParentCall asked for the child, and Place counts that call's children from 0.
	ParentCall string `db:"parent_call"`
	Place      int    `db:"place"`
	// Budget is the most calls that the parent has allowed it.
	Budget int `db:"budget"`
	// Client is its own OAuth client, if its parent is a factory.
	Client string `db:"client"`
}

// Tree is the id of the task's root, which may be its own.
func (t *Task) Tree() string { return cmp.Or(t.Root, t.ID) }

// Act is the chain of agents, the task's own first.
func (t *Task) Act() []string { return append([]string{t.Agent}, t.Above...) }

// WatchTree tells of changes to any task or approval of a tree, until stop is called.
func (l *Ledger) WatchTree(root string) (changed <-chan struct{}, stop func()) {
	return l.changes.Watch(treeKey(root))
}

func treeKey(root string) string { return "tree/" + root }

// LockTree keeps out other tasks' changes to what the tree shares: its budgets, and how
// many tasks it has.
func (tx *Tx) LockTree(t *Task) error { return tx.db.lockShared(tx, treeKey(t.Tree())) }

// Line returns the task and then its ancestors, up to the root.
func (tx *Tx) Line(t *Task) ([]*Task, error) {
	line := []*Task{t}
	for t.Parent != "" {
		var err error
		if t, err = tx.Task(t.Parent); err != nil {
			return nil, err
		}
		line = append(line, t)
	}
	return line, nil
}

// LiveChildren returns the task's children that have not ended, oldest first.
func (tx *Tx) LiveChildren(task string) ([]*Task, error) {
	return tasks.where(tx, `parent = ? AND outcome = '' ORDER BY created, place`, task)
}

// LiveUnder returns the ids of the live tasks under each task of t's tree, on all levels.
func (tx *Tx) LiveUnder(t *Task) (map[string][]string, error) {
	var live []struct{ ID, Parent string }
	if err := tx.list(&live, `SELECT id, parent FROM tasks WHERE root = ? AND outcome = ''`, t.Tree()); err != nil {
		return nil, err
	}
	parents, under := map[string]string{}, map[string][]string{}
	for _, task := range live {
		parents[task.ID] = task.Parent
	}
	// No child outlives its parent, so the way up has no gap.
	for id, above := range parents {
		for ; above != ""; above = parents[above] {
			under[above] = append(under[above], id)
		}
	}
	return under, nil
}

// ApprovalsUnder returns the open approvals of a task and its descendants, oldest first.
func (tx *Tx) ApprovalsUnder(t *Task) ([]*Approval, error) {
	open, err := approvals.where(tx,
		`state = ? AND (task = ? OR task IN (SELECT id FROM tasks WHERE root = ? AND outcome = '')) ORDER BY created`, Pending, t.ID, t.Tree())
	if err != nil || t.Parent == "" {
		return open, err
	}
	under, err := tx.LiveUnder(t)
	return slices.DeleteFunc(open, func(a *Approval) bool { return a.Task != t.ID && !slices.Contains(under[t.ID], a.Task) }), err
}

// errNeedsAll has a task's transaction run again with every other writer kept out.
var errNeedsAll = errors.New("the change reaches other tasks")

// endChildren sees to it that no child outlives its parent.
func (tx *Tx) endChildren(t *Task, outcome step.Status) error {
	children, err := tx.LiveChildren(t.ID)
	if err == nil && len(children) > 0 && !tx.alone {
		return errNeedsAll
	}
	for _, child := range children {
		if err := tx.EndAndWake(child, step.Cancelled, fmt.Sprintf("its parent %s ended as %s", t.ID, outcome)); err != nil {
			return err
		}
	}
	return err
}

// killTakes is the time that sandboxes have to be gone.
const killTakes = time.Second

// EndAndWake is End for a task whose workflow does not know. One with a sandbox hears of it when
// that is gone, so its signal waits: a tree's signals would take the processors from the kills.
func (tx *Tx) EndAndWake(t *Task, outcome step.Status, reason string) error {
	wake := &Errand{Queue: WakeQueue, Task: t.ID, Due: tx.Now}
	if t.TokenID != "" {
		wake.Due = wake.Due.Add(killTakes)
	}
	if err := tx.End(t, outcome, reason); err != nil {
		return err
	}
	return tx.send(wake)
}
