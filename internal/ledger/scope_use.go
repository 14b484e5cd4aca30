package ledger

import (
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/trail"
)

// A Way is how an agent has used a scope. With no Tool, the agent has only held it.
type Way struct {
	Agent string `db:"agent"`
	Scope string `db:"scope"`
	Tool  string `db:"tool"`
	// Child is the agent under it that acted, if it did not itself.
	Child string `db:"child"`
}

func (w Way) id() string { return canonical.Digest(w.Agent, w.Scope, w.Tool, w.Child) }

// A Frequency says how often something happened, and when.
type Frequency struct {
	Count    int64     `db:"count"`
	Earliest time.Time `db:"earliest"`
	Latest   time.Time `db:"latest"`
}

// Plus returns the sum of two.
func (t Frequency) Plus(more Frequency) Frequency {
	if t.Count == 0 || more.Earliest.Before(t.Earliest) {
		t.Earliest = more.Earliest
	}
	if more.Latest.After(t.Latest) {
		t.Latest = more.Latest
	}
	t.Count += more.Count
	return t
}

// A ScopeUse is the frequency of one way.
type ScopeUse struct {
	ID string `db:"id"`
	Way
	Frequency
}

var scopeUses = newTable[ScopeUse]("scope_use")

// ScopeUses returns an agent's, the most frequent first.
func (tx *Tx) ScopeUses(agent string) ([]*ScopeUse, error) {
	return scopeUses.where(tx, `agent = ? ORDER BY count DESC, tool, child`, agent)
}

// HeldScopes returns the uses of all agents that have no tool.
func (tx *Tx) HeldScopes() ([]*ScopeUse, error) { return scopeUses.where(tx, `tool = ''`) }

// AddScopeUse adds to a way's frequency. Callers must take turns.
func (tx *Tx) AddScopeUse(way Way, more Frequency) error {
	use, err := scopeUses.get(tx, way.id())
	if IsNotFound(err) {
		use = &ScopeUse{ID: way.id(), Way: way}
	} else if err != nil {
		return err
	}
	use.Frequency = use.Plus(more)
	return scopeUses.put(tx, use)
}

// DeleteScopeUse forgets a way's frequency.
func (tx *Tx) DeleteScopeUse(way Way) error {
	return tx.exec(`DELETE FROM scope_uses WHERE id = ?`, way.id())
}

// UseHead says how much of the trail the uses cover.
type UseHead struct {
	ID       string               `db:"id"`
	Serial   int64                `db:"serial"`
	Progress JSON[trail.Progress] `db:"progress"`
	// No event between From and Until was missed. Until is zero before the trail's end is first reached.
	From  time.Time `db:"whole_from"`
	Until time.Time `db:"whole_until"`
}

var useHeads = newTable[UseHead]("use_head")

// UseHead returns the only one, which is empty at first.
func (tx *Tx) UseHead() (*UseHead, error) {
	const id = "head"
	head, err := useHeads.get(tx, id)
	if IsNotFound(err) {
		return &UseHead{ID: id}, nil
	}
	return head, err
}

// PutUseHead stores h, with the next serial.
func (tx *Tx) PutUseHead(h *UseHead) error {
	h.Serial++
	return useHeads.put(tx, h)
}
