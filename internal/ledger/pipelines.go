package ledger

import (
	"cmp"
	"fmt"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/trail"
)

// A Pipeline is a grant to one branch of one repository.
type Pipeline struct {
	ID      string      `db:"id"`
	Name    string      `db:"name"`
	Terms   JSON[Grant] `db:"terms"`
	AddedBy string      `db:"added_by"`
	// ConfirmedBy is empty until an admin's passkey has signed the terms.
	ConfirmedBy string `db:"confirmed_by"`
	// RepositoryID is that of the terms, or else of the first sign-in.
	RepositoryID string    `db:"repository_id"`
	Created      time.Time `db:"created"`
}

// A Grant says whose jobs may submit releases, and the most that those may hold.
type Grant struct {
	Version int    `json:"v"`
	ID      string `json:"id"`
	Name    string `json:"name"`
	// Provider is github or gitlab.
	Provider     string    `json:"provider"`
	Issuer       string    `json:"issuer"`
	Repository   string    `json:"repository"`
	RepositoryID string    `json:"repository_id"`
	Branch       string    `json:"branch"`
	Agents       []string  `json:"agents"`
	Owners       []string  `json:"owners"`
	Scopes       []string  `json:"scopes"`
	Egress       []string  `json:"egress"`
	Models       []string  `json:"models"`
	DelegatesTo  []string  `json:"delegates_to"`
	Expires      time.Time `json:"expires"`
}

// State is pending, active or expired.
func (p *Pipeline) State(now time.Time) string {
	switch {
	case !now.Before(p.Terms.V.Expires):
		return "expired"
	case p.ConfirmedBy == "":
		return "pending"
	}
	return "active"
}

// Event returns an event that holds the whole grant, and says in a sentence what became of it.
func (p *Pipeline) Event(eventType trail.Type, now time.Time, actor trail.Actor, did string) trail.Event {
	event, grant := trail.New(eventType, now), p.Terms.V
	event.Actor, event.Target, event.Input, event.Expires = actor, "pipeline:"+p.Name, httpjson.Encode(grant), grant.Expires
	event.Text = fmt.Sprintf("%s %s the pipeline %s, for the branch %s of %s", actor.Name(), did, p.Name, grant.Branch, grant.Repository)
	return event
}

var pipelines = newTable[Pipeline]("pipeline")

// Pipeline returns the one with the given name.
func (tx *Tx) Pipeline(name string) (*Pipeline, error) { return pipelines.getBy(tx, "name", name) }

// Pipelines returns all, the newest first.
func (tx *Tx) Pipelines() ([]*Pipeline, error) {
	return pipelines.where(tx, `TRUE ORDER BY created DESC, name`)
}

// PutPipeline stores p.
func (tx *Tx) PutPipeline(p *Pipeline) error { return pipelines.put(tx, p) }

// DeletePipeline deletes the one with the given name, if there is one.
func (tx *Tx) DeletePipeline(name string) error {
	return tx.exec(`DELETE FROM pipelines WHERE name = ?`, name)
}

func copyPipelines(from, to *Tx) error {
	return cmp.Or(pipelines.copy(from, to), signers.copy(from, to), chunks.copy(from, to))
}
