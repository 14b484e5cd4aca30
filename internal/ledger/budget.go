package ledger

import "math"

// A budget counts the calls of a task's descendants, and the tokens of the task and of those.
type budget struct {
	ID     string `db:"id"`
	Calls  int    `db:"calls"`
	Tokens int    `db:"tokens"`
}

var budgets = newTable[budget]("budget")

func (tx *Tx) budget(task string) (*budget, error) {
	found, err := budgets.get(tx, task)
	if IsNotFound(err) {
		return &budget{ID: task}, nil
	}
	return found, err
}

// CallsLeft locks the tree, and returns how many more calls t may make. A call counts
// against its task and every ancestor. limit gives an agent's limits.calls.
func (tx *Tx) CallsLeft(t *Task, limit func(agent, release string) int) (int, error) {
	if err := tx.LockTree(t); err != nil {
		return 0, err
	}
	line, err := tx.Line(t)
	left := math.MaxInt
	for _, task := range line {
		below, err := tx.budget(task.ID)
		if err != nil {
			return 0, err
		}
		most := limit(task.Agent, task.Release())
		if task.Parent != "" {
			most = min(most, task.Budget)
		}
		left = min(left, most-task.Calls-below.Calls)
	}
	if err != nil {
		return 0, err
	}
	return max(left, 0), nil
}

// Charge counts calls against t and its ancestors, or with a negative number gives them back.
func (tx *Tx) Charge(t *Task, calls int) error {
	if err := tx.LockTree(t); err != nil {
		return err
	}
	line, err := tx.Line(t)
	if err != nil {
		return err
	}
	for _, ancestor := range line[1:] {
		below, err := tx.budget(ancestor.ID)
		if err != nil {
			return err
		}
		below.Calls += calls
		if err := budgets.put(tx, below); err != nil {
			return err
		}
	}
	t.Calls += calls
	return tx.PutProgress(t)
}

// TokensLeft returns how many more of models' tokens t may use. limit gives an agent's limits.tokens.
func (tx *Tx) TokensLeft(t *Task, limit func(agent, release string) int) (int, error) {
	line, err := tx.Line(t)
	if err != nil {
		return 0, err
	}
	left := math.MaxInt
	for _, task := range line {
		used, err := tx.budget(task.ID)
		if err != nil {
			return 0, err
		}
		left = min(left, limit(task.Agent, task.Release())-used.Tokens)
	}
	return max(left, 0), nil
}

// SpendTokens counts tokens against t and its ancestors.
func (tx *Tx) SpendTokens(t *Task, tokens int) error {
	if err := tx.LockTree(t); err != nil {
		return err
	}
	line, err := tx.Line(t)
	if err != nil {
		return err
	}
	for _, task := range line {
		used, err := tx.budget(task.ID)
		if err != nil {
			return err
		}
		used.Tokens += tokens
		if err := budgets.put(tx, used); err != nil {
			return err
		}
	}
	return nil
}
