package cli

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/cli/screen"
	"github.com/behalf/behalf/internal/config"
)

const defaultLifetime = 48 * time.Hour

func (a *app) delegate() *cobra.Command {
	var request api.DelegateRequest
	command := a.command("delegate AGENT", "Let an agent act for you, in tasks started through Temporal", func(ctx context.Context, agent string) error {
		request.Agent = agent
		delegation, err := api.Delegate.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.print(delegation, func() error {
			// The id stands alone on standard output, for $(behalf delegate ...).
			fmt.Fprintln(a.out, delegation.ID)
			fmt.Fprintln(a.errOut, screen.Text(fmt.Sprintf("%s may act for %s in %s until %s, with the scopes [%s].", delegation.Agent, delegation.Person,
				screen.Count(delegation.Tasks, "task", "tasks"), screen.When(delegation.Expires), strings.Join(delegation.Scopes, " "))))
			return nil
		})
	})
	command.Example = "  behalf delegate triage --as ana --scope flows:read --for 8h"
	delegationFlags(command, &request)
	command.Flags().IntVar(&request.Tasks, "tasks", 1, "how many tasks may start under it")
	return command
}

func delegationFlags(command *cobra.Command, request *api.DelegateRequest) {
	request.For = defaultLifetime
	command.Flags().StringArrayVar(&request.Scopes, "scope", nil, "a `scope` to grant; repeat for more (default all that you can)")
	command.Flags().Var((*lifetime)(&request.For), "for", "how long the delegation lasts, as in 90m, 8h or 7d")
}

// lifetime is a flag that reads durations as behalf.yaml does.
type lifetime time.Duration

func (l *lifetime) String() string { return screen.Span(time.Duration(*l)) }
func (*lifetime) Type() string     { return "duration" }

func (l *lifetime) Set(text string) error {
	d, err := config.ParseDuration(text)
	*l = lifetime(d)
	return err
}
