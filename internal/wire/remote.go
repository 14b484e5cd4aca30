package wire

import (
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
)

// The variables that tell behalf-runner what to do. The job has the first two, and
// each execution the others.
const (
	AddressVariable = "BEHALF_ADDRESS"
	CAVariable      = "BEHALF_CA"
	LaunchVariable  = "BEHALF_LAUNCH"
	CodeVariable    = "BEHALF_CODE"
)

// The routes that only a runner outside the server uses.
const (
	OrdersPath = "/launch/orders"
	// WatchPath is OrdersPath, but waits up to WatchFor until there is something to do.
	WatchPath = "/launch/watch"
	ExitPath  = "/launch/exit"
)

// WatchFor is short, because a gateway that stops waits for the requests under way.
const WatchFor = 5 * time.Second

// Orders are what a runner in the server would learn from its worker. A launch that
// has been shut out is refused instead.
type Orders struct {
	// Limit is how long the agent may live.
	Limit time.Duration `json:"limit"`
	// Egress means that the manifest lists hosts, so that the agent is to be told of the proxy.
	Egress bool `json:"egress,omitempty"`
	// Drain asks for the agent to suspend.
	Drain bool `json:"drain,omitempty"`
	// Completed lets the agent exit by itself, since the task has its result.
	Completed bool `json:"completed,omitempty"`
}

// The limits of a reported Exit.
var (
	DetailLimit = httpjson.Limit{Name: "the exit's detail", Bytes: 4 << 10}
	ExitLimit   = httpjson.Limit{Name: "the exit", Bytes: RelayedLimit.Bytes, Envelope: envelope}
)

// Check refuses an exit that no runner would report.
func (e Exit) Check() error {
	switch e.Reason {
	case Suspended, Completed, Crashed, TimeLimit, Interrupted,
		string(refusal.TokenExpired), string(refusal.Revoked), string(refusal.ApprovalPending), string(refusal.Waiting):
	default:
		return refusal.New(refusal.Invalid, "no launch ends for the reason %.40q", e.Reason)
	}
	if e.Crashed != (e.Reason == Crashed) || (e.Result != nil) != (e.Reason == Completed) {
		return refusal.New(refusal.Invalid, "the exit does not fit its reason, %s", e.Reason)
	}
	if err := DetailLimit.Check(len(e.Detail)); err != nil || e.Result == nil {
		return err
	}
	return CheckValue(e.Result, RelayedLimit)
}
