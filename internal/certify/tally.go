package certify

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// A tally is what some events say of the use of scopes.
type tally struct {
	config *config.Config
	ways   map[ledger.Way]ledger.Frequency
	// pruned is the time before which retention has deleted events.
	pruned time.Time
}

var counted = [][]byte{[]byte(trail.CallAdmitted), []byte(trail.TokenIssued), []byte(trail.Pruned)}

func (d Desk) tallyOf(page []trail.Arrival) *tally {
	t := &tally{config: d.Config, ways: map[ledger.Way]ledger.Frequency{}}
	for _, arrival := range page {
		var event trail.Event
		// Most events are of other types, and need no decoding.
		if slices.ContainsFunc(counted, func(name []byte) bool { return bytes.Contains(arrival.Line, name) }) && json.Unmarshal(arrival.Line, &event) == nil {
			t.add(event)
		}
	}
	return t
}

func (t *tally) add(e trail.Event) {
	switch {
	case e.Type == trail.Pruned:
		t.pruned = latest(t.pruned, e.Ended)
	case len(e.Act) == 0:
	case e.Type == trail.CallAdmitted:
		t.addCall(e)
	case e.Type == trail.TokenIssued:
		t.addToken(e)
	}
}

// addCall goes by the tool's scope and not by the token's, since an approver may have lent it.
func (t *tally) addCall(e trail.Event) {
	if _, _, tool, listed := t.config.Tool(e.Tool); listed {
		t.credit(e.Act, e.Tool, e.Time, tool.Scope)
	}
	if t.config.IsLakeTool(e.Tool) || e.Tool == config.CatalogTool && t.config.Lake != nil {
		t.credit(e.Act, e.Tool, e.Time, without(t.lakeScopes(e), []string{t.toolScope(e.Tool)})...)
	}
	if e.Tool == wire.DelegateTool {
		// A call that names a scope fails unless parent and child both have it, used or not.
		children, _, _ := wire.ParseDelegate(e.Arguments)
		for _, child := range children {
			t.credit(e.Act, e.Tool, e.Time, child.Scopes...)
			t.credit(without([]string{child.Agent}, e.Act), "handed down by name", e.Time, child.Scopes...)
		}
	}
}

func (t *tally) toolScope(name string) string {
	_, _, tool, _ := t.config.Tool(name)
	return tool.Scope
}

// lakeScopes returns those that a use of the lake may have needed. The trail does not say which
// grant let it through, but nobody reaches a table without naming it.
func (t *tally) lakeScopes(e trail.Event) (scopes []string) {
	var arguments any
	hidden := len(e.Masked) > 0 || json.Unmarshal(e.Arguments, &arguments) != nil
	named := strings.ToLower(fmt.Sprint(arguments))
	mayServe := func(grant config.Grant) bool {
		onlyLists := !grant.Gives(config.ViewSQL)
		return hidden || onlyLists || !slices.ContainsFunc(strings.Split(grant.Name, "."), func(level string) bool { return !strings.Contains(named, level) })
	}
	for scope, grants := range t.config.Lake.Grants {
		if slices.ContainsFunc(grants, mayServe) {
			scopes = append(scopes, scope)
		}
	}
	return scopes
}

// addToken counts an outside token as a use wherever behalf will not see what is done with it.
func (t *tally) addToken(e trail.Event) {
	for _, scope := range e.Scopes {
		t.count(ledger.Way{Agent: e.Act[0], Scope: scope}, e.Time)
	}
	if e.Task != "" {
		return
	}
	for name, resource := range t.config.Resources {
		if resource.URL == e.Audience {
			t.credit(e.Act, "a token for "+name, e.Time, e.Scopes...)
			return
		}
	}
	if _, tool, named := strings.Cut(e.Audience, "/tools/"); named && !t.config.IsLakeTool(tool) {
		t.credit(e.Act, "a token for "+tool, e.Time, e.Scopes...)
		return
	}
	t.credit(e.Act, "a token held outside", e.Time, without(e.Scopes, t.seenScopes())...)
}

// seenScopes are those whose use leaves an event of its own.
func (t *tally) seenScopes() (scopes []string) {
	for _, name := range t.config.ToolNames() {
		scopes = append(scopes, t.toolScope(name))
	}
	for _, resource := range t.config.Resources {
		scopes = append(scopes, resource.Scopes...)
	}
	if t.config.Lake != nil {
		scopes = slices.AppendSeq(scopes, maps.Keys(t.config.Lake.Grants))
	}
	return scopes
}

// credit counts a use for every agent of a chain, since a child has only what those above it have.
func (t *tally) credit(act []string, tool string, at time.Time, scopes ...string) {
	for _, agent := range without(act, nil) {
		for _, scope := range scopes {
			way := ledger.Way{Agent: agent, Scope: scope, Tool: tool}
			if agent != act[0] {
				way.Child = act[0]
			}
			t.count(way, at)
		}
	}
}

func (t *tally) count(way ledger.Way, at time.Time) { t.ways[way] = t.ways[way].Plus(once(at)) }

func once(at time.Time) ledger.Frequency {
	at = at.UTC().Truncate(time.Microsecond)
	return ledger.Frequency{Count: 1, Earliest: at, Latest: at}
}

func (t *tally) store(tx *ledger.Tx) error {
	for way, more := range t.ways {
		if err := tx.AddScopeUse(way, more); err != nil {
			return err
		}
	}
	return nil
}
