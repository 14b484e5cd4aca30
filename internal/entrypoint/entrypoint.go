// Package entrypoint is behalf-runner: a runner that starts an agent in the container
// that they share, and needs nothing else from the image.
package entrypoint

import (
	"context"
	"fmt"
	"io"
	"os/signal"
	"strings"
	"syscall"

	"github.com/behalf/behalf/internal/wire"
)

const usage = `usage: behalf-runner [--] PROGRAM [ARGUMENT...]

The entrypoint of an agent's container in a Cloud Run job, which behalf starts.
The job sets BEHALF_ADDRESS to behalf's url, and BEHALF_CA to the PEM of its
certificate's authority unless the image trusts that.
`

// Main runs one launch, and returns the exit status.
func Main(command []string, stderr io.Writer) int {
	if len(command) > 0 && command[0] == "--" {
		command = command[1:]
	}
	if len(command) == 0 || strings.HasPrefix(command[0], "-") {
		fmt.Fprint(stderr, usage)
		return 2
	}
	if err := run(command); err != nil {
		fmt.Fprintln(stderr, "behalf-runner:", err)
		return 1
	}
	return 0
}

func run(command []string) error {
	if err := hide(); err != nil {
		return fmt.Errorf("hide from the agent: %w", err)
	}
	stop, release := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer release()
	ticket, err := takeTicket()
	if err != nil {
		return err
	}
	local, err := attest(stop, ticket)
	if err != nil {
		return err
	}
	defer local.Close()
	exit, err := local.Attend(stop, program(command, local.HasEgress))
	if err == nil && (exit.Crashed || exit.Reason == wire.TimeLimit || exit.Reason == wire.Interrupted) {
		// The detail has the agent's words, which are for the trail and not for Cloud Logging.
		return fmt.Errorf("the launch ended: %s", exit.Reason)
	}
	return err
}
