package ledger

// A Trial is a task that started during a canary, with how it went once that is counted.
type Trial struct {
	// ID is the task's, and Canary the release that is being tried.
	ID     string `db:"id"`
	Canary string `db:"canary"`
	// New means that the task got that release.
	New     bool `db:"is_new"`
	Counted bool `db:"counted"`
	Failed  bool `db:"failed"`
	Denied  bool `db:"denied"`
}

// A Tally counts one version's tasks that have ended, and those of them that went wrong in each way.
type Tally struct {
	Tasks     int `db:"tasks" json:"tasks"`
	Failed    int `db:"failed" json:"failed"`
	Denied    int `db:"denied" json:"denied"`
	Anomalous int `db:"anomalous" json:"anomalous"`
}

// A Comparison is of a canary with the version in force.
type Comparison struct {
	New Tally `json:"new"`
	Old Tally `json:"old"`
}

var trials = newTable[Trial]("trial")

// PutTrial stores t.
func (tx *Tx) PutTrial(t *Trial) error { return trials.put(tx, t) }

// endTrial has the canary judged again, if the task is part of one.
func (tx *Tx) endTrial(t *Task) error {
	trial, err := trials.get(tx, t.ID)
	if IsNotFound(err) {
		return nil
	} else if err != nil {
		return err
	}
	return tx.Send(ReleaseQueue, trial.Canary, "")
}

// EndedTrials returns some of a canary's whose tasks have ended, and that are not counted yet.
func (tx *Tx) EndedTrials(canary string, limit int) ([]*Trial, error) {
	return trials.where(tx, `canary = ? AND NOT counted AND EXISTS (SELECT 1 FROM tasks WHERE tasks.id = trials.id AND outcome <> '')
		ORDER BY is_new DESC LIMIT ?`, canary, limit)
}

// Compare sums up a canary's counted trials. A task's anomaly may be found after its end.
func (tx *Tx) Compare(r *Release) (c Comparison, err error) {
	for isNew, tally := range map[bool]*Tally{true: &c.New, false: &c.Old} {
		if err := tx.get(tally, `SELECT count(*) AS tasks, count(*) FILTER (WHERE failed) AS failed, count(*) FILTER (WHERE denied) AS denied,
			count(*) FILTER (WHERE id IN (SELECT task FROM deviations WHERE agent = ?)) AS anomalous
			FROM trials WHERE canary = ? AND counted AND is_new = ?`, r.Agent, r.ID, isNew); err != nil {
			return c, err
		}
	}
	return c, nil
}

// Deviated reports whether a task has shown an anomaly.
func (tx *Tx) Deviated(t *Task) (bool, error) {
	return tx.exists(`deviations WHERE agent = ? AND task = ?`, t.Agent, t.ID)
}

// DeleteTrial leaves a task out of the comparison.
func (tx *Tx) DeleteTrial(task string) error { return tx.exec(`DELETE FROM trials WHERE id = ?`, task) }

// DeleteTrials deletes all of a canary's.
func (tx *Tx) DeleteTrials(canary string) error {
	return tx.exec(`DELETE FROM trials WHERE canary = ?`, canary)
}
