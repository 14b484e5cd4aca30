// Package api is how the CLI talks to a server: JSON over the owner-only socket in
// the home folder, or under /api for a person who has signed in. internal/openapi
// describes it. A client may be older than its server, so fields are only ever added.
package api

import (
	"encoding/json"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

const (
	actorHeader  = "Behalf-As"
	behindHeader = "Behalf-Behind"
	trailPath    = "/trail"
	remotePath   = "/api"
)

// A Method is an operation, typed by what it takes and gives.
type Method[Request, Reply any] string

// The operations.
const (
	Delegate      Method[DelegateRequest, Delegation] = "/delegate"
	Run           Method[RunRequest, Started]         = "/run"
	ShowTask      Method[TaskRequest, Task]           = "/task/show"
	ListTasks     Method[ListRequest, []Task]         = "/task/list"
	CancelTask    Method[Target, Task]                = "/task/cancel"
	ResolveTask   Method[ResolveRequest, Task]        = "/task/resolve"
	RecoverTasks  Method[struct{}, []string]          = "/task/recover"
	ListApprovals Method[struct{}, []Approval]        = "/approvals/list"
	Decide        Method[DecideRequest, Approval]     = "/approvals/decide"
	Revoke        Method[Target, identity.Ended]      = "/revoke"
	Reinstate     Method[Target, Target]              = "/reinstate"
	RotateKey     Method[RotateRequest, Target]       = "/keys/rotate"
)

// Target names one thing.
type Target struct {
	ID string `json:"id"`
}

// DelegateRequest asks for a delegation.
type DelegateRequest struct {
	Agent  string        `json:"agent"`
	Scopes []string      `json:"scopes"`
	For    time.Duration `json:"for"`
	Tasks  int           `json:"tasks"`
	terms.Bounds
}

// Delegation is a delegation as people see it.
type Delegation struct {
	ID      string    `json:"id"`
	Person  string    `json:"person"`
	Agent   string    `json:"agent"`
	Scopes  []string  `json:"scopes"`
	Expires time.Time `json:"expires"`
	Tasks   int       `json:"tasks"`
	terms.Bounds
}

// RunRequest asks for a delegation of one task, and starts that task.
type RunRequest struct {
	DelegateRequest
	// Task is made up if empty.
	Task  string          `json:"task"`
	Input json.RawMessage `json:"input"`
}

// Started names a new task.
type Started struct {
	Task       string `json:"task"`
	Delegation string `json:"delegation"`
}

// TaskRequest asks for a task, with Wait once it has ended.
type TaskRequest struct {
	ID   string `json:"id"`
	Wait bool   `json:"wait"`
}

// ListRequest asks for the newest tasks.
type ListRequest struct {
	Limit int `json:"limit"`
}

// ResolveRequest settles a call whose outcome is unknown.
type ResolveRequest struct {
	Task string `json:"task"`
	gateway.Resolution
}

// DecideRequest approves or denies. With no Digest it means the call that ID asks for.
type DecideRequest struct {
	ID       string               `json:"id"`
	Digest   string               `json:"digest"`
	Decision ledger.ApprovalState `json:"decision"`
	Comment  string               `json:"comment"`
}

// RotateRequest asks for a new signing key.
type RotateRequest struct {
	Distrust bool `json:"distrust"`
}

// TrailRequest asks for the events of one task, or with no Task of all.
type TrailRequest struct {
	Task string `json:"task"`
	// Follow goes on until the task ends, and leaves out the checkpoints' state.
	Follow bool `json:"follow"`
	// Filter narrows a listing that does not follow.
	Filter trail.Filter `json:"filter,omitzero"`
}

// Task is a task as people see it.
type Task struct {
	ID         string          `json:"id"`
	Status     step.Status     `json:"status"`
	Launches   int             `json:"launches"`
	Result     json.RawMessage `json:"result"`
	Error      string          `json:"error"`
	Agent      string          `json:"agent"`
	Person     string          `json:"person"`
	Delegation string          `json:"delegation"`
	Created    time.Time       `json:"created"`
	Pointer    string          `json:"pointer"`
	Parent     string          `json:"parent,omitempty"`
	// The rest is what it waits for, and lists leave it out. Approvals include its descendants'.
	Children    []Task        `json:"children,omitempty"`
	SleepsUntil time.Time     `json:"sleeps_until,omitzero"`
	Approvals   []Approval    `json:"approvals,omitempty"`
	Unknown     []UnknownCall `json:"unknown,omitempty"`
}

// UnknownCall is a call whose outcome is unknown.
type UnknownCall struct {
	ID        string          `json:"id"`
	Tool      string          `json:"tool"`
	Arguments json.RawMessage `json:"arguments"`
}

// Approval is a request for approval as people see it.
type Approval struct {
	ID        string          `json:"id"`
	Task      string          `json:"task"`
	Tool      string          `json:"tool"`
	Arguments json.RawMessage `json:"arguments"`
	Digest    string          `json:"digest"`
	Sub       string          `json:"sub"`
	Act       []string        `json:"act"`
	// Group decides it. If empty, Sub does.
	Group   string    `json:"group,omitempty"`
	Expires time.Time `json:"expires"`
	// Reason is why a policy requires it.
	Reason string `json:"reason,omitempty"`
	// Quorum is how many people must approve, and Needed how many of them have yet to.
	// Both are left out where one is enough.
	Quorum int    `json:"quorum,omitempty"`
	Needed int    `json:"needed,omitempty"`
	Votes  []Vote `json:"votes,omitempty"`
	// Passkey says that it can be approved only with one.
	Passkey    bool        `json:"passkey,omitempty"`
	Escalation *Escalation `json:"escalation,omitempty"`

	// The rest is only in a client's request for consent, which has no task.
	Client  string         `json:"client_id,omitempty"`
	Message string         `json:"binding_message,omitempty"`
	Details []terms.Detail `json:"authorization_details,omitempty"`
	// Asks says in plain words what it would give.
	Asks []string `json:"asks,omitempty"`
}

// Vote is one person's answer to a request for approval.
type Vote struct {
	Approver string               `json:"approver"`
	Decision ledger.ApprovalState `json:"decision"`
	Comment  string               `json:"comment,omitempty"`
	Time     time.Time            `json:"time"`
	Passkey  bool                 `json:"passkey,omitempty"`
}

// Escalation is a second group, which can decide too from At on.
type Escalation struct {
	Group string    `json:"group"`
	At    time.Time `json:"at"`
	// Reached says that the time has come, or came before the request closed.
	Reached bool `json:"reached"`
}
