// Package step holds what the workflow and its activities say to each other.
// All of it stays in Temporal's history, so it carries no credential and no large
// value, and a field may be added but never renamed.
package step

import (
	"encoding/json"
	"time"
)

// The names that Temporal knows.
const (
	TaskQueue = "behalf"
	Workflow  = "AgentTask"

	StartTask       = "StartTask"
	RequestToken    = "RequestToken"
	Launch          = "Launch"
	ExecuteToolCall = "ExecuteToolCall"
	ReviewTask      = "ReviewTask"
	CancelTask      = "CancelTask"
	// FindDueCalls is a local activity, and changes nothing.
	FindDueCalls = "FindDueCalls"

	// ApprovalSignal says that an approval may have been decided.
	ApprovalSignal = "approval"
	// WakeSignal says that the task may have been ended or resolved.
	WakeSignal  = "wake"
	StatusQuery = "status"
	// CallUpdate asks for an effect that the gateway has entered in the ledger.
	CallUpdate = "call"

	AgentAttribute      = "BehalfAgent"
	DelegationAttribute = "BehalfDelegation"
	StatusAttribute     = "BehalfStatus"

	// LaunchMustEnd is the type of the error with which a run refuses more calls.
	LaunchMustEnd = "LaunchMustEnd"
)

// Attributes are the search attributes, which are all keywords.
var Attributes = []string{AgentAttribute, DelegationAttribute, StatusAttribute}

// MaxInline is the largest input or result that travels through the history.
const MaxInline = 64 << 10

// Status is what a task is doing, or how it ended.
type Status string

// The statuses of a task.
const (
	Running          Status = "running"
	Suspended        Status = "suspended"
	AwaitingApproval Status = "awaiting_approval"
	OutcomeUnknown   Status = "outcome_unknown"
	Completed        Status = "completed"
	Failed           Status = "failed"
	Revoked          Status = "revoked"
	Cancelled        Status = "cancelled"
)

// Final reports whether a task with this status has ended.
func (s Status) Final() bool {
	return s == Completed || s == Failed || s == Revoked || s == Cancelled
}

// Start is the input of StartTask.
type Start struct {
	// Run is the workflow's first run.
	Run        string          `json:"run"`
	Delegation string          `json:"delegation"`
	Input      json.RawMessage `json:"input,omitempty"`
	InputRef   string          `json:"input_ref,omitempty"`
}

// Started is the result of StartTask.
type Started struct {
	Person   string   `json:"person"`
	Agent    string   `json:"agent"`
	Standing Standing `json:"standing"`
}

// Granted is the result of RequestToken: a grant, or else why there is none.
type Granted struct {
	Grant    *Grant    `json:"grant,omitempty"`
	Standing *Standing `json:"standing,omitempty"`
}

// Grant describes the token that one launch may collect. It is no credential.
type Grant struct {
	ID     string   `json:"id"`
	Epoch  int      `json:"epoch"`
	Scopes []string `json:"scopes"`
	// Expires is when the grant lapses if the launch has not collected its token.
	Expires time.Time `json:"expires"`
	// Heartbeat, if not zero, is how many seconds Temporal is to wait for the launch's next one.
	Heartbeat int `json:"heartbeat,omitempty"`
}

// Call names an entry in the ledger. Tool is a label for the history; the activity
// refuses one that differs from the entry's.
type Call struct {
	ID   string `json:"id"`
	Tool string `json:"tool"`
}

// Executed is the result of ExecuteToolCall. The tool's answer is in the ledger.
type Executed struct {
	State string `json:"state"`
}

// Wake is the payload of a signal.
type Wake struct {
	ID string `json:"id,omitempty"`
}

// Standing is the ledger's view of a task between launches.
type Standing struct {
	Status   Status `json:"status"`
	Launches int    `json:"launches"`
	// Ending says how the launch ended, in the result of Launch.
	Ending string `json:"ending,omitempty"`

	// Due are calls to execute before anything else.
	Due []Call `json:"due,omitempty"`
	// Approvals are open, and Unknown calls wait to be resolved.
	Approvals []Approval `json:"approvals,omitempty"`
	Unknown   []Call     `json:"unknown,omitempty"`
	// Waits counts the calls that wait for children or sleep. Children counts the live
	// ones, of which Unstarted have no workflow yet. Until is the end of the longest sleep.
	Waits     int       `json:"waits,omitempty"`
	Children  int       `json:"children,omitempty"`
	Unstarted []Child   `json:"unstarted,omitempty"`
	Until     time.Time `json:"until,omitzero"`
	// Held says which of the task's agents may not act for now. HeldUntil is the delegation's end.
	Held      string    `json:"held,omitempty"`
	HeldUntil time.Time `json:"held_until,omitzero"`
	// Setbacks counts the launches since the last progress.
	Setbacks int `json:"setbacks,omitempty"`

	Result    json.RawMessage `json:"result,omitempty"`
	ResultRef string          `json:"result_ref,omitempty"`
	Error     string          `json:"error,omitempty"`
}

// Child is a task that another has asked for.
type Child struct {
	ID         string `json:"id"`
	Agent      string `json:"agent"`
	Delegation string `json:"delegation"`
}

// Approval is an open approval.
type Approval struct {
	ID      string    `json:"id"`
	Tool    string    `json:"tool"`
	Expires time.Time `json:"expires"`
}

// Clear reports whether nothing stands in the way of the next launch.
func (s Standing) Clear() bool {
	return !s.Status.Final() && s.Held == "" && len(s.Due)+len(s.Approvals)+len(s.Unknown)+s.Waits == 0
}
