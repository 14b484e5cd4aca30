package ledger

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/watch/baseline"
)

// Deviated is the occasion of an errand that has an anomaly's id in place of an approval's.
const Deviated Occasion = "anomaly"

// AnomalyQueue names the queue of the anomalies that a push channel is to hear of.
func AnomalyQueue(channel string) string { return "anomalies/" + channel }

// A Response is the most that behalf did about an anomaly.
type Response string

// The responses, from the mildest on.
const (
	Alerted      Response = "alert"
	TaskRevoked  Response = "revoke_task"
	AgentPaused  Response = "pause"
	AgentRevoked Response = "revoke"
)

// StopsAgent reports whether it reaches beyond the one task.
func (r Response) StopsAgent() bool { return r == AgentPaused || r == AgentRevoked }

// An Anomaly is a task's deviation from its agent's baseline, and what was done about it.
type Anomaly struct {
	ID      string `db:"id" json:"id"`
	Agent   string `db:"agent" json:"agent"`
	Version string `db:"version" json:"version"`
	Task    string `db:"task" json:"task"`
	Person  string `db:"person" json:"person"`

	Kind baseline.Kind `db:"kind" json:"kind"`
	// Name is the tool or the host that is new, and Seen the amount.
	Name string `db:"name" json:"name,omitempty"`
	Seen int64  `db:"seen" json:"seen"`
	// Evidence says in sentences what was seen and what is usual, and Outcome what was done and why.
	Evidence string    `db:"evidence" json:"evidence"`
	Created  time.Time `db:"created" json:"created"`
	Response Response  `db:"response" json:"response"`
	Outcome  string    `db:"outcome" json:"outcome"`
	// Announced means that webhooks and channels were to hear of it.
	Announced bool `db:"announced" json:"-"`
	// AcceptedBy is who has accepted it as normal, if anyone.
	AcceptedBy string `db:"accepted_by" json:"accepted_by,omitempty"`
}

// The table is named so that its plural is regular.
var anomalies = newTable[Anomaly]("deviation")

// Anomaly returns the one with the given id.
func (tx *Tx) Anomaly(id string) (*Anomaly, error) { return anomalies.get(tx, id) }

// AnomalyToTell returns an errand's, or nil once a day's attempts have failed.
func (l *Ledger) AnomalyToTell(ctx context.Context, errand Errand) (a *Anomaly, err error) {
	err = l.View(ctx, func(tx *Tx) error {
		if a, err = tx.Anomaly(errand.Approval); err == nil && tx.Now.Sub(a.Created) > 24*time.Hour {
			a = nil
		}
		return err
	})
	return a, err
}

// PutAnomaly stores a.
func (tx *Tx) PutAnomaly(a *Anomaly) error {
	a.Name, a.Evidence, a.Outcome = storable(a.Name), storable(a.Evidence), storable(a.Outcome)
	return anomalies.put(tx, a)
}

// Anomalies returns the newest that were found after a time: an agent's, or with no name those of all.
func (tx *Tx) Anomalies(agent string, since time.Time, limit int) ([]*Anomaly, error) {
	return tx.AnomaliesFor("", agent, since, limit)
}

// AnomaliesFor is Anomalies of one person's tasks, or with no name of everyone's.
func (tx *Tx) AnomaliesFor(person, agent string, since time.Time, limit int) ([]*Anomaly, error) {
	const rest = `created > ? AND ? IN ('', person) ORDER BY created DESC, id LIMIT ?`
	if agent == "" {
		return anomalies.where(tx, rest, since.UTC(), person, limit)
	}
	return anomalies.where(tx, `agent = ? AND `+rest, agent, since.UTC(), person, limit)
}

// AnnouncedSince reports whether people have been told of an anomaly like a since a time.
func (tx *Tx) AnnouncedSince(a *Anomaly, since time.Time) (bool, error) {
	return tx.exists(`deviations WHERE agent = ? AND created > ? AND announced AND kind = ? AND response = ?`, a.Agent, since, a.Kind, a.Response)
}

// AcceptAnomalies marks those of a's agent, kind and name that saw no more than upTo.
func (tx *Tx) AcceptAnomalies(a *Anomaly, upTo int64, by string) error {
	return tx.exec(`UPDATE deviations SET accepted_by = ? WHERE agent = ? AND kind = ? AND name = ? AND seen <= ? AND accepted_by = ''`,
		by, a.Agent, a.Kind, a.Name, upTo)
}

// Conduct counts an agent's tasks with an anomaly that nobody has accepted, and those of them for which it was stopped.
type Conduct struct {
	Flagged int `db:"flagged"`
	Stopped int `db:"stopped"`
}

// Conduct returns an agent's since a time, leaving out one task.
func (tx *Tx) Conduct(agent string, since time.Time, except string) (c Conduct, err error) {
	err = tx.get(&c, `SELECT count(DISTINCT task) AS flagged, count(DISTINCT task) FILTER (WHERE response IN (?, ?)) AS stopped
		FROM deviations WHERE agent = ? AND created > ? AND accepted_by = '' AND task <> ?`, AgentPaused, AgentRevoked, agent, since, except)
	return c, err
}
