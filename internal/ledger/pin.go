package ledger

import (
	"context"
	"time"
)

// A PinState is the part of a pin that each call needs.
type PinState struct {
	// Tool is the name that agents see.
	Tool string `db:"id"`
	// Digest is that of the pinned definition, and Held that of one that waits for an operator.
	// Either may be empty.
	Digest string `db:"digest"`
	Held   string `db:"held"`
}

// A Pin holds a tool to one definition.
type Pin struct {
	PinState
	Definition     []byte `db:"definition"`
	HeldDefinition []byte `db:"held_definition"`
	// Problem is what is wrong with the held definition, beyond being another.
	Problem    string `db:"problem"`
	AcceptedBy string `db:"accepted_by"`
	// Since is when the state last changed.
	Since time.Time `db:"since"`
}

var (
	pins      = newTable[Pin]("pin")
	pinStates = newTable[PinState]("pin")
)

// PinState is Pin without the definitions.
func (tx *Tx) PinState(tool string) (PinState, error) {
	state, err := pinStates.get(tx, tool)
	if IsNotFound(err) {
		return PinState{Tool: tool}, nil
	} else if err != nil {
		return PinState{}, err
	}
	return *state, nil
}

// Pin returns a tool's pin, which is blank if the tool was never seen.
func (tx *Tx) Pin(tool string) (*Pin, error) {
	pin, err := pins.get(tx, tool)
	if IsNotFound(err) {
		return &Pin{PinState: PinState{Tool: tool}}, nil
	}
	return pin, err
}

// PinStates returns the states of those of the tools that have been seen.
func (l *Ledger) PinStates(ctx context.Context, tools ...string) (map[string]PinState, error) {
	var rows []PinState
	in, args := among(append([]string{""}, tools...))
	err := l.View(ctx, func(tx *Tx) error { return tx.list(&rows, `SELECT id, digest, held FROM pins WHERE id`+in, args...) })
	states := make(map[string]PinState, len(rows))
	for _, row := range rows {
		states[row.Tool] = row
	}
	return states, err
}

// UpdatePin stores what change makes of a tool's pin, if that has another state.
func (l *Ledger) UpdatePin(ctx context.Context, tool string, change func(*Tx, *Pin) error) error {
	return l.UpdateKey(ctx, "pin/"+tool, func(tx *Tx) error {
		pin, err := tx.Pin(tool)
		if err != nil {
			return err
		}
		before := pin.PinState
		if err := change(tx, pin); err != nil || pin.PinState == before {
			return err
		}
		pin.Problem, pin.Since = storable(pin.Problem), tx.Now
		return pins.put(tx, pin)
	})
}
