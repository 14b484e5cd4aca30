package wire

import "github.com/behalf/behalf/internal/refusal"

const (
	// EgressPath is where a runner opens a connection for its agent. The request's body has
	// the bytes for the host, and after a 200 the answer's has those from it.
	EgressPath = "/launch/egress"
	// HostHeader has the connection's HOST:PORT.
	HostHeader = "Behalf-Host"
	// EndTrailer is HostClosed, or the code with which the launch has ended. Without the
	// first, the connection was cut.
	EndTrailer = "Behalf-End"
	// HostClosed means that the answer has all that the host sent.
	HostClosed = "closed"
	// MaxConnections bounds those that a launch has open.
	MaxConnections = 64
)

// ErrTooManyConnections refuses the next one.
var ErrTooManyConnections = refusal.New(refusal.TooMany, "the launch has reached its limit of %d connections at once; close one", MaxConnections)
