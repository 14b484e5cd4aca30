// Package trail records every thought, state and action, in order. Events go to a
// Kafka Log, from which a Sink copies them to a Store that can be queried.
package trail

import (
	"encoding/json"
	"time"

	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/terms"
)

// formatVersion is the version of an event's JSON. Adding a field does not raise it.
const formatVersion = 1

// Type says what an event records.
type Type string

// What happens in a task.
const (
	TaskStarted       Type = "TASK_STARTED"
	TokenIssued       Type = "TOKEN_ISSUED"
	Launched          Type = "LAUNCHED"
	LaunchEnded       Type = "LAUNCH_ENDED"
	Thought           Type = "THOUGHT"
	StateActive       Type = "STATE_ACTIVE"
	StateSuspended    Type = "STATE_SUSPENDED"
	CallAdmitted      Type = "CALL_ADMITTED"
	CallDenied        Type = "CALL_DENIED"
	CallFinished      Type = "CALL_FINISHED"
	Diverged          Type = "DIVERGED"
	SecretLeased      Type = "SECRET_LEASED"
	SecretRevoked     Type = "SECRET_REVOKED"
	OutcomeUnknown    Type = "OUTCOME_UNKNOWN"
	ApprovalRequested Type = "APPROVAL_REQUESTED"
	ApprovalVoted     Type = "APPROVAL_VOTED"
	VoteVoided        Type = "VOTE_VOIDED"
	ApprovalReminded  Type = "APPROVAL_REMINDED"
	ApprovalEscalated Type = "APPROVAL_ESCALATED"
	ApprovalDecided   Type = "APPROVAL_DECIDED"
	ChildStarted      Type = "CHILD_STARTED"
	ClientRegistered  Type = "CLIENT_REGISTERED"
	ClientRemoved     Type = "CLIENT_REMOVED"
	TaskEnded         Type = "TASK_ENDED"
)

// What people and the administrator do.
const (
	Delegated       Type = "DELEGATED"
	TaskRefused     Type = "TASK_REFUSED"
	SecretIssued    Type = "SECRET_ISSUED"
	Revoked         Type = "REVOKED"
	Reinstated      Type = "REINSTATED"
	Cancelled       Type = "CANCELLED"
	OutcomeResolved Type = "OUTCOME_RESOLVED"
	Recovered       Type = "RECOVERED"
	Exported        Type = "TRAIL_EXPORTED"
	Pruned          Type = "TRAIL_PRUNED"
	WriteApproved   Type = "WRITE_APPROVED"
	WriteWithdrawn  Type = "WRITE_WITHDRAWN"
	KeyRotated      Type = "KEY_ROTATED"
)

// What happens to policies, tools' definitions and people's accounts at MCP servers.
const (
	PolicyLoaded        Type = "POLICY_LOADED"
	PolicyRejected      Type = "POLICY_REJECTED"
	ToolPinned          Type = "TOOL_PINNED"
	ToolHeld            Type = "TOOL_HELD"
	ToolAccepted        Type = "TOOL_ACCEPTED"
	AccountConnected    Type = "ACCOUNT_CONNECTED"
	AccountDisconnected Type = "ACCOUNT_DISCONNECTED"
)

// What happens at the authorization server.
const (
	SignedIn         Type = "SIGNED_IN"
	ConsentRequested Type = "CONSENT_REQUESTED"
	ConsentDecided   Type = "CONSENT_DECIDED"
	AccessRefused    Type = "ACCESS_REFUSED"
	Throttled        Type = "THROTTLED"
	ApproverAsked    Type = "APPROVER_ASKED"
	ClientInvited    Type = "CLIENT_INVITED"
	ClientChanged    Type = "CLIENT_CHANGED"
	AccountChanged   Type = "ACCOUNT_CHANGED"
	DirectoryChanged Type = "DIRECTORY_CHANGED"
	DeviceAdded      Type = "DEVICE_ADDED"
	DeviceRemoved    Type = "DEVICE_REMOVED"
)

// What happens to agents, from the pipeline on.
const (
	PipelineAdded        Type = "PIPELINE_ADDED"
	PipelineGranted      Type = "PIPELINE_GRANTED"
	PipelineRemoved      Type = "PIPELINE_REMOVED"
	PipelineSignedIn     Type = "PIPELINE_SIGNED_IN"
	ReleaseSubmitted     Type = "RELEASE_SUBMITTED"
	ReleaseChanged       Type = "RELEASE_CHANGED"
	LaunchRefused        Type = "LAUNCH_REFUSED"
	ShadowDiffers        Type = "SHADOW_DIFFERS"
	Anomaly              Type = "ANOMALY"
	BaselineChanged      Type = "BASELINE_CHANGED"
	AgentHeld            Type = "AGENT_HELD"
	CertificationOpened  Type = "CERTIFICATION_OPENED"
	CertificationDecided Type = "CERTIFICATION_DECIDED"
	Decommissioned       Type = "DECOMMISSIONED"
)

// An Event is one entry of the trail. docs/trail.md says which fields each type has.
type Event struct {
	Version int    `json:"v"`
	ID      string `json:"id"`
	Task    string `json:"task"`
	// Seq counts a task's events from 1, in the log's order. The store assigns it.
	Seq        int64     `json:"seq"`
	Time       time.Time `json:"time"`
	Type       Type      `json:"type"`
	Epoch      int       `json:"epoch"`
	Sub        string    `json:"sub"`
	Act        []string  `json:"act"`
	Delegation string    `json:"delegation"`
	TokenID    string    `json:"token_id"`

	Call          string          `json:"call,omitempty"`
	CapabilityID  string          `json:"capability_id,omitempty"`
	Tool          string          `json:"tool,omitempty"`
	Effect        string          `json:"effect,omitempty"`
	Arguments     json.RawMessage `json:"arguments,omitempty"`
	PolicyVersion string          `json:"policy_version,omitempty"`
	Started       time.Time       `json:"started,omitzero"`
	Ended         time.Time       `json:"ended,omitzero"`
	Error         string          `json:"error,omitempty"`
	// Masked names the arguments whose values were left out.
	Masked []string `json:"masked,omitempty"`
	SQL    string   `json:"sql,omitempty"`
	// Rows counts those that the lake gave.
	Rows *int64 `json:"rows,omitempty"`
	// Bytes counts those that a call brought in, and Sent those that went out to a host.
	Bytes int64 `json:"bytes,omitempty"`
	Sent  int64 `json:"sent,omitempty"`
	// ModelTokens counts those that a request to a model used, in and out.
	ModelTokens int `json:"model_tokens,omitempty"`

	Approval string `json:"approval,omitempty"`
	Digest   string `json:"digest,omitempty"`
	Approver string `json:"approver,omitempty"`
	Decision string `json:"decision,omitempty"`
	Comment  string `json:"comment,omitempty"`

	Proof   *Proof   `json:"proof,omitempty"`
	Passkey *Passkey `json:"passkey,omitempty"`
	// Quorum is how many people must approve, if more than one, and Approvers those who have so far.
	Quorum    int      `json:"quorum,omitempty"`
	Approvers []string `json:"approvers,omitempty"`

	Checkpoint string          `json:"checkpoint,omitempty"`
	Pointer    string          `json:"pointer,omitempty"`
	State      json.RawMessage `json:"state,omitempty"`
	Text       string          `json:"text,omitempty"`

	Parent   string `json:"parent,omitempty"`
	Calls    int    `json:"calls,omitempty"`
	ClientID string `json:"client_id,omitempty"`
	SPIFFEID string `json:"spiffe_id,omitempty"`

	Release      string `json:"release,omitempty"`
	AgentVersion string `json:"agent_version,omitempty"`
	Anomaly      string `json:"anomaly,omitempty"`

	Grant    string `json:"grant,omitempty"`
	Audience string `json:"audience,omitempty"`
	// Sources are the tokens that a token came from.
	Sources []string       `json:"sources,omitempty"`
	Details []terms.Detail `json:"authorization_details,omitempty"`
	Groups  []string       `json:"groups,omitempty"`
	Address string         `json:"address,omitempty"`

	Scopes  []string        `json:"scopes,omitempty"`
	Expires time.Time       `json:"expires,omitzero"`
	Input   json.RawMessage `json:"input,omitempty"`
	Result  json.RawMessage `json:"result,omitempty"`
	Status  string          `json:"status,omitempty"`
	Reason  string          `json:"reason,omitempty"`
	Target  string          `json:"target,omitempty"`
	// Leaves is how many of the Merkle log's first leaves a deletion may reach.
	Leaves int64 `json:"leaves,omitempty"`
	Actor
}

// New returns an event with its id, by which a repeated delivery is recognised.
func New(eventType Type, now time.Time) Event {
	return Event{Version: formatVersion, ID: ident.New("evt"), Time: now.UTC(), Type: eventType, Act: []string{}}
}
