package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/terms"
)

func (a *app) delegate() *cobra.Command {
	var request api.DelegateRequest
	var outside bool
	command := a.command("delegate AGENT", "Let an agent act for you, in tasks started through Temporal or A2A", func(ctx context.Context, agent string) error {
		request.Agent = agent
		if err := a.checkBoundsAreKnown(ctx, request); err != nil {
			return err
		}
		if outside {
			return a.entrust(ctx, request)
		}
		delegation, err := api.Delegate.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.print(delegation, func() error {
			a.showDelegation(delegation)
			return nil
		})
	})
	command.Example = "  behalf delegate triage --as ana --scope flows:read --for 8h\n  behalf delegate triage --as ana --limit 'net__quarantine host within 10.0.0.0/24'" +
		"\n  behalf delegate triage --as ana --tasks 100 --a2a"
	delegationFlags(command, &request)
	command.Flags().IntVar(&request.Tasks, "tasks", 1, "how many tasks may start under it")
	command.Flags().BoolVar(&outside, "a2a", false, "also print a secret with which an outside agent starts those tasks")
	return command
}

// checkBoundsAreKnown refuses a server from before bounds, which would pass over them in silence.
func (a *app) checkBoundsAreKnown(ctx context.Context, request api.DelegateRequest) error {
	if request.None() {
		return nil
	}
	_, err := api.WhoAmI.Call(ctx, a.client, struct{}{})
	if err != nil && !refusal.Is(err) && !errors.Is(err, api.ErrNoServer) {
		return fmt.Errorf("--tool and --limit need a server as new as this command: %w", err)
	}
	return err
}

func (a *app) entrust(ctx context.Context, request api.DelegateRequest) error {
	entrusted, err := api.Entrust.Call(ctx, a.client, request)
	if err != nil {
		return err
	}
	return a.print(entrusted, func() error {
		a.showDelegation(entrusted.Delegation)
		fmt.Fprintf(a.errOut, "Give the outside agent the address %s and this Bearer token, which is not shown again:\n", screen.Text(entrusted.URL))
		// Not on standard error, which tends to end up in logs.
		_, err := fmt.Fprintln(a.out, entrusted.Secret)
		return err
	})
}

func (a *app) showDelegation(delegation api.Delegation) {
	// The id stands alone on standard output, for $(behalf delegate ...).
	fmt.Fprintln(a.out, delegation.ID)
	fmt.Fprintln(a.errOut, screen.Text(fmt.Sprintf("%s may act for %s in %s until %s, with the scopes [%s].", delegation.Agent, delegation.Person,
		screen.Count(delegation.Tasks, "task", "tasks"), screen.When(delegation.Expires), strings.Join(delegation.Scopes, " "))))
	if delegation.Tools != nil {
		fmt.Fprintln(a.errOut, screen.Text("It may call only "+strings.Join(delegation.Tools, ", ")+"."))
	}
	for _, limit := range delegation.Limits {
		fmt.Fprintln(a.errOut, screen.Text("It may call "+limit.Tool+" only if "+limit.Words()+"."))
	}
}

func delegationFlags(command *cobra.Command, request *api.DelegateRequest) {
	request.For = terms.DefaultLifetime
	command.Flags().StringArrayVar(&request.Scopes, "scope", nil, "a `scope` to grant; repeat for more (default all that you can)")
	command.Flags().Var((*lifetime)(&request.For), "for", "how long the delegation lasts, as in 90m, 8h or 7d")
	command.Flags().StringArrayVar(&request.Tools, "tool", nil, "a `tool` that may be called; repeat for more (default all of the scopes)")
	command.Flags().Func("limit", "a `condition` on an argument, as in 'bank__pay amount <= 500'; also >=, = and within", func(text string) error {
		limit, err := terms.ParseLimit(text)
		request.Limits = append(request.Limits, limit)
		return err
	})
}
