package reach

import "slices"

// Kind says what a right is to.
type Kind string

// The kinds of right.
const (
	Tool     Kind = "tool"
	Table    Kind = "table"
	Resource Kind = "resource"
	Prompt   Kind = "prompt"
	API      Kind = "api"
	File     Kind = "file"
	Model    Kind = "model"
	Host     Kind = "host"
	Agent    Kind = "agent"
)

var kinds = []Kind{Tool, Table, Resource, Prompt, API, File, Model, Host, Agent, Scope, Starter, Policies}

// A Right is one thing that one agent of the tree can reach.
type Right struct {
	Kind Kind   `json:"kind"`
	Name string `json:"name"`
	// Access is a tool's effect, a table's privilege, or what the name stands for.
	Access string `json:"access,omitempty"`
	Scope  string `json:"scope,omitempty"`
	// Path leads from the agent that is inspected to the one that has the right.
	Path     []string  `json:"path,omitempty"`
	Approval *Approval `json:"approval,omitempty"`
	// Lent means that the scope is not handed down, so that each approver must hold it.
	Lent bool `json:"lent,omitempty"`
	// Guarded means that a policy requires approval, whatever the arguments.
	Guarded bool `json:"policy_approval,omitempty"`
}

// Approval is who must agree, by the settings.
type Approval struct {
	Group    string `json:"group,omitempty"`
	Self     bool   `json:"self,omitempty"`
	Quorum   int    `json:"quorum"`
	Passkey  bool   `json:"passkey,omitempty"`
	Escalate string `json:"escalate,omitempty"`
	// People are the local accounts in those groups, and Directory the company's groups that stand for them.
	People    []string `json:"people,omitempty"`
	Directory []string `json:"directory,omitempty"`
}

// A Radius is the most that a task of an agent could do.
type Radius struct {
	Agent    string   `json:"agent"`
	Version  string   `json:"version"`
	Purpose  string   `json:"purpose"`
	Owner    string   `json:"owner"`
	Scopes   []string `json:"scopes"`
	Starters []Start  `json:"started_by"`
	Rights   []Right  `json:"rights"`
	// Policies may deny any of it.
	Policies []Folder `json:"policies"`
	// Unknown are the children whose manifests only a pipeline has. What they reach is missing.
	Unknown []string `json:"unknown"`
}

// A Folder is the policies of the settings, or one agent's own.
type Folder struct {
	Agent   string `json:"agent,omitempty"`
	Version string `json:"version"`
	// AsksApproval means that they may require approvals beside those of the settings.
	AsksApproval bool `json:"may_require_approval"`
}

func (k Kind) compare(other Kind) int { return slices.Index(kinds, k) - slices.Index(kinds, other) }
