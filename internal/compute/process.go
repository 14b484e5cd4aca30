package compute

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"time"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/proctree"
	"github.com/behalf/behalf/internal/runner"
)

const (
	// grace is how long an agent has to suspend and exit once its launch has ended.
	grace = 3 * time.Second
	// outputDelay bounds the wait for output that a stray child keeps open.
	outputDelay = 250 * time.Millisecond
)

// Process runs agents as local processes. Their runners live in the server, so a
// process that outlives the server has nobody to talk to. It does not confine them.
type Process struct {
	// Gateway is the gateway's address, and Client the way there.
	Gateway string
	Client  *http.Client
	// Scratch holds a folder for each launch.
	Scratch string
}

// Run implements Backend.
func (p Process) Run(ctx context.Context, spec Spec) Exit {
	exit, err := p.run(ctx, spec)
	if err != nil {
		return Exit{Departure: Interruption(err.Error())}
	}
	return exit
}

func (p Process) run(ctx context.Context, spec Spec) (Exit, error) {
	scratch, err := os.MkdirTemp(p.Scratch, "launch-")
	if err != nil {
		return Exit{}, err
	}
	defer os.RemoveAll(scratch)
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return Exit{}, err
	}
	defer listener.Close()
	local, err := runner.Start(ctx, runner.Ticket{Gateway: p.Gateway, Client: p.Client, Launch: spec.Launch, Code: spec.Code})
	if err != nil {
		return Exit{}, err
	}
	server := httpjson.NewServer(local.Handler())
	go func() { _ = server.Serve(listener) }()
	defer server.Close()

	var (
		stdout output
		stderr proctree.Tail
	)
	command := spec.Agent.Run.Command
	cmd := exec.Command(command[0], command[1:]...) //nolint:noctx // supervise kills its whole group.
	cmd.Dir, cmd.Env = spec.Agent.Dir, environment("http://"+listener.Addr().String(), scratch)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, outputDelay
	kill, err := proctree.Start(cmd)
	if err != nil {
		return Exit{Departure: crash(err.Error())}, nil
	}
	defer kill()
	overTime := supervise(ctx, spec, local, cmd, kill)

	reason, outage := local.Report()
	var exit Exit
	switch {
	case reason != "":
		exit.Reason = reason
	case ctx.Err() != nil:
		exit.Departure = Interruption("")
	case overTime:
		exit.Departure = ledger.Departure{Reason: TimeLimit, Detail: fmt.Sprintf("the launch ran past its limit of %s", spec.Agent.Limits.Launch)}
	case cmd.ProcessState.Success():
		exit = stdout.asResult()
	case stderr.String() == "":
		exit.Departure = crash(cmd.ProcessState.String())
	default:
		exit.Departure = crash(cmd.ProcessState.String() + ": " + stderr.String())
	}
	exit.Blameless = exit.Blameless || outage
	return exit, nil
}

func crash(detail string) ledger.Departure {
	return ledger.Departure{Reason: Crashed, Detail: detail, Crashed: true}
}

// environment passes on nothing of the server's that could be a secret.
func environment(url, scratch string) []string {
	env := []string{"BEHALF_URL=" + url, "HOME=" + scratch, "TMPDIR=" + scratch}
	for _, name := range []string{"PATH", "LANG", "LC_ALL", "TZ"} {
		if value, ok := os.LookupEnv(name); ok {
			env = append(env, name+"="+value)
		}
	}
	return env
}

// supervise waits for the agent to exit, and reports whether it was out of time.
func supervise(ctx context.Context, spec Spec, local *runner.Runner, cmd *exec.Cmd, kill func()) (overTime bool) {
	exited := make(chan struct{})
	go func() {
		// The state of the process says all that the error would.
		_ = cmd.Wait()
		close(exited)
	}()
	var graceOver <-chan time.Time
	over, drain, limit := local.Over(), spec.Drain, time.After(spec.Agent.Limits.Launch)
	for {
		select {
		case <-exited:
			return false
		case <-drain:
			local.Halt()
			drain = nil
			continue
		case <-over:
			over, graceOver = nil, time.After(grace)
			continue
		case <-graceOver:
		case <-ctx.Done():
		case <-limit:
			overTime = true
		}
		kill()
		<-exited
		return overTime
	}
}
