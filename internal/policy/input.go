package policy

import (
	"encoding/json"
	"time"

	"github.com/behalf/behalf/internal/config"
)

// Input is what a policy sees of a call, or of a task's start.
type Input struct {
	Person Person `json:"person"`
	Agent  Agent  `json:"agent"`
	// Act is the chain of agents, from the caller to the one that the person delegated to.
	Act []string `json:"act"`
	// Releases has the release of each of those, or "" for a manifest in the settings.
	Releases   []string   `json:"releases,omitempty"`
	Delegation Delegation `json:"delegation"`
	Call       Call       `json:"call,omitzero"`
	// Approver has given the tool's own approval, or would be asked to. Whoever meets only
	// a policy's requirement is never here, and so lends nothing.
	Approver *Person `json:"approver,omitempty"`
	// OtherApprovers are the rest of a quorum. The rules are asked with each as the Approver.
	OtherApprovers []*Person `json:"-"`
	// Child is the one that a call of behalf__delegate asks for.
	Child *Child `json:"child,omitempty"`
	// Task stands in the place of Call when a task is to start.
	Task *Task `json:"task,omitempty"`
	// Table stands there when the lake asks about one.
	Table *Table `json:"table,omitempty"`
	// At is the time that the rules see, if it is not now.
	At time.Time `json:"-"`
}

// Task is one that a person asks for.
type Task struct {
	ID    string          `json:"id"`
	Input json.RawMessage `json:"input"`
}

// Child is an agent, and the scopes and the input that it would get.
type Child struct {
	Name    string          `json:"name"`
	Version string          `json:"version"`
	Scopes  []string        `json:"scopes"`
	Input   json.RawMessage `json:"input,omitempty"`
}

// Person is someone's rights as they are now.
type Person struct {
	Name   string   `json:"name"`
	Groups []string `json:"groups"`
	Agents []string `json:"agents"`
	Scopes []string `json:"scopes"`
}

// Agent is the caller's manifest.
type Agent struct {
	Name        string   `json:"name"`
	Version     string   `json:"version"`
	Scopes      []string `json:"scopes"`
	DelegatesTo []string `json:"delegates_to"`
}

// Delegation is the grant under which the call is made.
type Delegation struct {
	Scopes []string `json:"scopes"`
}

// Call is the call to decide. It has no Arguments when tools are being listed, and
// then only the built-in rules are asked.
type Call struct {
	Tool      string          `json:"tool"`
	Scope     string          `json:"scope"`
	Effect    config.Effect   `json:"effect"`
	Arguments json.RawMessage `json:"arguments,omitempty"`
	// Builtin marks behalf's own tools, which have neither scope nor effect.
	Builtin bool `json:"builtin,omitempty"`
}

// An occasion says which rules are asked.
type occasion int

const (
	onCall occasion = iota
	onChild
	onStart
	onTable
	occasions
)

func (in Input) occasion() occasion {
	switch {
	case in.Table != nil:
		return onTable
	case in.Task != nil:
		return onStart
	case in.Child != nil:
		return onChild
	default:
		return onCall
	}
}

func (in Input) isListing() bool {
	return in.Task == nil && in.Table == nil && in.Call.Arguments == nil
}

// bare leaves out what can be large, which the built-in rules never read.
func (in Input) bare() Input {
	in.Call.Arguments = nil
	if in.Child != nil {
		in.Child = &Child{Name: in.Child.Name}
	}
	if in.Task != nil {
		in.Task = &Task{ID: in.Task.ID}
	}
	return in
}
