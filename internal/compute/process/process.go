// Package process runs agents as local processes.
package process

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"time"

	"github.com/behalf/behalf/internal/agentenv"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/proctree"
	"github.com/behalf/behalf/internal/runner"
	"github.com/behalf/behalf/internal/wire"
)

// outputDelay bounds the wait for output that a stray child keeps open.
const outputDelay = 250 * time.Millisecond

// Backend runs agents as local processes.
type Backend struct {
	Host     compute.Host
	Settings *config.Config
	Home     home.Dir
}

// Run implements compute.Backend.
func (b Backend) Run(ctx context.Context, spec compute.Spec) wire.Exit {
	if b.Settings.Unconfined {
		return b.Host.Run(ctx, spec, b.unconfined(spec.Agent))
	}
	return b.Host.Run(ctx, spec, b.confined(spec.Agent))
}

func (b Backend) unconfined(agent config.Agent) runner.Program {
	return func(ctx context.Context, api http.Handler, stdout, stderr io.Writer) error {
		scratch, err := os.MkdirTemp(b.Home.Path(home.Scratch), "launch-")
		if err != nil {
			return fmt.Errorf("%w: %w", runner.ErrSandbox, err)
		}
		defer os.RemoveAll(scratch)
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return fmt.Errorf("%w: %w", runner.ErrSandbox, err)
		}
		server := httpjson.NewServer(api)
		go func() { _ = server.Serve(listener) }()
		defer server.Close()

		cmd := exec.Command(agent.Run.Command[0], agent.Run.Command[1:]...) //nolint:noctx // Its whole group is killed.
		url := "http://" + listener.Addr().String()
		cmd.Dir, cmd.Env = agent.Dir, append(environment(scratch), agentenv.For(url)...)
		if len(agent.Egress) > 0 {
			cmd.Env = append(cmd.Env, agentenv.Proxy(url)...)
		}
		if agent.Release != "" {
			// Only a confined agent is kept from writing in its folder, and the next launch would find it altered.
			cmd.Env = append(cmd.Env, "PYTHONDONTWRITEBYTECODE=1")
		}
		cmd.Stdout, cmd.Stderr, cmd.WaitDelay = stdout, stderr, outputDelay
		kill, err := proctree.Start(cmd)
		if err != nil {
			return err
		}
		defer kill()
		defer context.AfterFunc(ctx, kill)()
		if err := cmd.Wait(); !cmd.ProcessState.Success() {
			return err
		}
		return nil
	}
}

// environment passes on nothing of the server's that could be a secret.
func environment(scratch string) []string {
	env := []string{"HOME=" + scratch, "TMPDIR=" + scratch}
	for _, name := range []string{"PATH", "LANG", "LC_ALL", "TZ"} {
		if value, ok := os.LookupEnv(name); ok {
			env = append(env, name+"="+value)
		}
	}
	return env
}
