package gateway

import (
	"context"
	"encoding/json"
	"log/slog"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/pin"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// A sighting is a definition that a server has just given.
type sighting struct {
	tool, digest string
	definition   json.RawMessage
	// unreadable says why it can never be pinned.
	unreadable error
}

// pinned returns those of a server's definitions that are listed in the settings and not held.
// They have the server's own names.
func (g *Gateway) pinned(ctx context.Context, server string, definitions []json.RawMessage) (usable []json.RawMessage, _ error) {
	var (
		sightings []sighting
		tools     []string
	)
	names := map[string]bool{}
	for _, definition := range definitions {
		own := pin.Name(definition)
		if _, listed := g.Config.Servers[server].Tools[own]; listed && !names[own] {
			seen := sighting{tool: config.FullName(server, own), definition: definition}
			seen.digest, seen.unreadable = pin.Digest(definition)
			names[own], sightings, tools = true, append(sightings, seen), append(tools, seen.tool)
		}
	}
	states, err := g.Ledger.PinStates(ctx, tools...)
	if err != nil {
		return nil, err
	}
	for _, seen := range sightings {
		state := states[seen.tool]
		if seen.isNewsTo(state) {
			if state, err = g.note(ctx, seen); err != nil {
				return nil, err
			}
		}
		if state.Digest == seen.digest {
			usable = append(usable, seen.definition)
		}
	}
	return usable, nil
}

func (s sighting) isNewsTo(state ledger.PinState) bool {
	return s.digest != state.Held && (s.digest != state.Digest || state.Held != "")
}

// note pins a tool's first definition, and holds any other for as long as its server gives it.
func (g *Gateway) note(ctx context.Context, seen sighting) (state ledger.PinState, err error) {
	problem := ""
	if seen.unreadable != nil {
		seen.definition, problem = nil, "it cannot be accepted: "+seen.unreadable.Error()
	} else if _, err := pin.Compile(seen.definition); err != nil {
		problem = "arguments cannot be checked against its input schema: " + err.Error()
	}
	err = g.Ledger.UpdatePin(ctx, seen.tool, func(tx *ledger.Tx, stored *ledger.Pin) error {
		if state = stored.PinState; !seen.isNewsTo(state) {
			return nil
		}
		event := trail.New(trail.ToolPinned, tx.Now)
		event.Tool, event.Digest, event.Text = seen.tool, seen.digest, string(seen.definition)
		switch {
		case seen.digest == stored.Digest:
			event.Reason = "its server gives the pinned definition again"
			fallthrough
		case stored.Digest == "" && problem == "":
			stored.Digest, stored.Definition = seen.digest, seen.definition
			stored.Held, stored.HeldDefinition, stored.Problem = "", nil, ""
		default:
			event.Type, event.Target, event.Reason = trail.ToolHeld, stored.Digest, problem
			stored.Held, stored.HeldDefinition, stored.Problem = seen.digest, seen.definition, problem
			slog.WarnContext(ctx, "a tool is held until an operator accepts its definition", "tool", seen.tool, "digest", seen.digest)
		}
		state = stored.PinState
		tx.Record(event)
		return nil
	})
	return state, err
}

// Pin returns a tool's pin, which is blank if the tool was never seen.
func (g *Gateway) Pin(ctx context.Context, tool string) (stored *ledger.Pin, err error) {
	err = g.Ledger.View(ctx, func(tx *ledger.Tx) error {
		stored, err = tx.Pin(tool)
		return err
	})
	return stored, err
}

// Look compares the definitions that a server now gives with the pins.
func (g *Gateway) Look(ctx context.Context, server string) error { return g.look(ctx, nil, server) }

// AcceptTool pins the held definition, if it is the one with that digest. Repeating it changes nothing.
func (g *Gateway) AcceptTool(ctx context.Context, actor trail.Actor, tool, digest string) error {
	err := g.Ledger.UpdatePin(ctx, tool, func(tx *ledger.Tx, stored *ledger.Pin) error {
		switch {
		case stored.Held == "" && stored.Digest == digest && digest != "":
			return nil
		case stored.Held == "":
			return refusal.New(refusal.Conflict, "%s is not held", tool)
		case stored.Held != digest:
			return refusal.New(refusal.Conflict, "the held definition of %s has another digest; read it with `behalf tool show %s`", tool, tool)
		case len(stored.HeldDefinition) == 0:
			return refusal.New(refusal.Conflict, "%s stays held, since %s", tool, stored.Problem)
		}
		event := trail.New(trail.ToolAccepted, tx.Now)
		event.Tool, event.Digest, event.Target, event.Reason, event.Actor = tool, digest, stored.Digest, stored.Problem, actor
		tx.Record(event)
		*stored = ledger.Pin{PinState: ledger.PinState{Tool: tool, Digest: digest}, Definition: stored.HeldDefinition, AcceptedBy: actor.By}
		return nil
	})
	if err != nil {
		return err
	}
	return g.Ledger.Flush(ctx)
}
