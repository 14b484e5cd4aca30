package process

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/confine"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/proctree"
	"github.com/behalf/behalf/internal/runner"
)

// maxConnections keeps one agent from using up the server's descriptors. More have to wait.
const maxConnections = 4096

// missingFile matches how the kernel, shells and runtimes say that a file is out of reach.
var missingFile = regexp.MustCompile(`(?i)no such file|: not found|command not found|permission denied|no module named|cannot find (module|package)|is not installed`)

func (b Backend) confined(agent config.Agent) runner.Program {
	return func(ctx context.Context, api http.Handler, stdout, stderr io.Writer) error {
		server := httpjson.NewServer(api)
		defer server.Close()
		var lastWords proctree.Tail
		err := confine.Run(ctx, confine.Spec{
			Command: agent.Run.Command, Dir: agent.Dir, Read: agent.Run.Read, Hidden: b.secretPaths(), Env: environment(confine.Scratch),
			Memory: agent.Limits.Memory, Processes: agent.Limits.Processes, Proxy: len(agent.Egress) > 0,
			Stdout: stdout, Stderr: io.MultiWriter(stderr, &lastWords),
			Serve: func(listener net.Listener) {
				go func() { _ = server.Serve(limited(listener.(*net.TCPListener), maxConnections)) }()
			},
		})
		switch {
		case err == nil:
			return nil
		case errors.Is(err, confine.ErrSetup):
			return fmt.Errorf("%w: %w", runner.ErrSandbox, err)
		case strings.Contains(strings.ToLower(lastWords.String()), "address family not supported"):
			return fmt.Errorf("%w (the agent is confined, and can open no Unix socket but with socketpair)", err)
		case missingFile.MatchString(err.Error()+lastWords.String()) && config.FindProgram(agent.Dir, agent.Run.Command) == nil:
			return fmt.Errorf("%w (the agent is confined: if it needs files outside its folder, list them in run.read)", err)
		}
		return err
	}
}
