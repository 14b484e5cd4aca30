// Package compute runs launches in sandboxes.
package compute

import (
	"context"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/runner"
	"github.com/behalf/behalf/internal/wire"
)

// A Backend runs one kind of sandbox.
type Backend interface {
	// Run returns once the sandbox is gone. When ctx ends, it is killed at once.
	Run(ctx context.Context, spec Spec) wire.Exit
}

// Spec describes one launch.
type Spec struct {
	Agent  config.Agent
	Task   string
	Launch string
	// Image, unless empty, is the digest that a container's image must be pinned to.
	Image string
	// IssueCode returns, once, the code with which the runner attests. A runner that is
	// not in this process must also prove to run as the given Google service account.
	IssueCode func(ctx context.Context, account string) (string, error)
	// Drain is closed to ask the agent to suspend, because the server is stopping.
	Drain <-chan struct{}
}

// Refused is the reason for the end of a launch that would not have run what was signed.
const Refused = "refused"

// Refusal is that end.
func Refusal(why string) wire.Exit {
	return wire.Exit{Departure: wire.Departure{Reason: Refused, Detail: why}}
}

// Backends runs each launch where its manifest says.
type Backends struct{ Process, Wasm, CloudRun, Builtin Backend }

// Run implements Backend.
func (b Backends) Run(ctx context.Context, spec Spec) wire.Exit {
	switch run := spec.Agent.Run; {
	case spec.Agent.Prompt != "":
		return b.Builtin.Run(ctx, spec)
	case run.Attached:
		return wire.Crash("the agent is now an attached one, which behalf does not launch")
	case run.Wasm != "":
		return b.Wasm.Run(ctx, spec)
	case run.CloudRun != "":
		return b.CloudRun.Run(ctx, spec)
	default:
		return b.Process.Run(ctx, spec)
	}
}

// Host starts runners in this process. A sandbox that outlived the server would so have
// nobody to talk to.
type Host func(ctx context.Context, launch, code string) (*runner.Runner, error)

// Run runs a launch's agent beside a new runner.
func (start Host) Run(ctx context.Context, spec Spec, program runner.Program) wire.Exit {
	code, err := spec.IssueCode(ctx, "")
	if err != nil {
		return wire.Interruption(err.Error())
	}
	local, err := start(ctx, spec.Launch, code)
	if err != nil {
		return wire.Interruption(err.Error())
	}
	defer local.Close()
	return local.Supervise(ctx, spec.Agent.Limits.Launch, spec.Drain, program)
}
