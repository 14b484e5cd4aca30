package wire

import (
	"encoding/json"
	"errors"
	"time"

	strict "github.com/go-json-experiment/json"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
)

// The built-in tools.
const (
	DelegateTool = "behalf__delegate"
	SleepTool    = "behalf__sleep"
)

// ModelTool is what policy and the trail call a request to a model. No agent can call it by name.
const ModelTool = "behalf__model"

// EgressTool is what they call a connection to one of the manifest's hosts.
const EgressTool = "behalf__egress"

// IsBuiltin reports whether a tool is behalf's own.
func IsBuiltin(tool string) bool { return tool == DelegateTool || tool == SleepTool }

const (
	// maxChildren bounds the children of one call.
	maxChildren = 2000
	// No delegation lasts longer.
	maxSeconds = 366 * 24 * 60 * 60
)

// A Child is what an agent asks of another. Whatever it leaves out is as much as can be given.
type Child struct {
	Agent   string          `json:"agent"`
	Input   json.RawMessage `json:"input,omitempty"`
	Scopes  []string        `json:"scopes,omitzero"`
	Calls   *int            `json:"calls,omitempty"`
	Seconds *float64        `json:"seconds,omitempty"`
	terms.Bounds
}

// ParseDelegate reads the arguments of DelegateTool, and whether they are a list.
func ParseDelegate(arguments json.RawMessage) (children []Child, each bool, err error) {
	var asked struct {
		Child
		Each []json.RawMessage `json:"each"`
	}
	const shape = `{"agent", "input"} with "scopes", "tools", "limits", "calls" and "seconds" if you wish, or {"each": [those]}`
	if err := decodeStrictly(arguments, &asked, shape); err != nil {
		return nil, false, err
	}
	if asked.Each == nil {
		return []Child{asked.Child}, false, asked.check()
	}
	if one := asked.Child; one.Agent != "" || one.Input != nil || one.Scopes != nil || one.Calls != nil || one.Seconds != nil || !one.None() {
		return nil, true, refusal.New(refusal.Invalid, `"each" takes nothing beside it; put the rest in each of its items`)
	}
	if len(asked.Each) > maxChildren {
		return nil, true, refusal.New(refusal.TooLarge, `"each" is over the limit of %d children`, maxChildren)
	}
	children = make([]Child, len(asked.Each))
	for i, item := range asked.Each {
		if err = decodeStrictly(item, &children[i], shape); err == nil {
			err = children[i].check()
		}
		if err != nil {
			return nil, true, refusal.New(refusal.Invalid, `item %d of "each": %v`, i+1, err)
		}
	}
	return children, true, nil
}

func (c Child) check() error {
	switch {
	case c.Agent == "":
		return refusal.New(refusal.Invalid, `a child needs an "agent"`)
	case c.Calls != nil && *c.Calls < 0:
		return refusal.New(refusal.Invalid, `"calls" cannot be negative`)
	case c.Seconds != nil && *c.Seconds < 1:
		return refusal.New(refusal.Invalid, `a child needs 1 or more "seconds"`)
	}
	return nil
}

// Lifetime is the longest that the child is to live.
func (c Child) Lifetime() time.Duration {
	if c.Seconds == nil {
		return seconds(maxSeconds)
	}
	return seconds(min(*c.Seconds, maxSeconds))
}

// ParseSleep reads the arguments of SleepTool.
func ParseSleep(arguments json.RawMessage) (time.Duration, error) {
	var asked struct {
		Seconds *float64 `json:"seconds"`
	}
	if err := decodeStrictly(arguments, &asked, `{"seconds": NUMBER}`); err != nil {
		return 0, err
	}
	if asked.Seconds == nil || *asked.Seconds < 0 || *asked.Seconds > maxSeconds {
		return 0, refusal.New(refusal.Invalid, `"seconds" must be a number from 0 to %d`, maxSeconds)
	}
	return seconds(*asked.Seconds), nil
}

func seconds(n float64) time.Duration { return time.Duration(n * float64(time.Second)) }

// decodeStrictly refuses a member that it does not know: a misspelt "scopes" would
// otherwise give a child all of them.
func decodeStrictly(arguments json.RawMessage, v any, shape string) error {
	err := strict.Unmarshal(arguments, v, strict.RejectUnknownMembers(true))
	if wrong, ok := errors.AsType[*strict.SemanticError](err); ok && wrong.JSONPointer != "" {
		return refusal.New(refusal.Invalid, "%.140q is unknown or of the wrong type; the arguments are %s", wrong.JSONPointer[1:], shape)
	}
	if err != nil {
		return refusal.New(refusal.Invalid, "the arguments are %s", shape)
	}
	return nil
}
