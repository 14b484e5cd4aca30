package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
)

// connectWithin is how long the command waits for the browser. The page works on after that.
const connectWithin = 10 * time.Minute

func (a *app) connect() *cobra.Command {
	command := a.command("connect SERVER", "Connect your own account to an MCP server, for your agents to use", a.connectAccount)
	command.Example = "  behalf connect crm\n  behalf connect list\n  behalf connect disconnect crm"
	var person string
	disconnect := a.command("disconnect SERVER", "Forget an account's tokens, and have its provider revoke them", func(ctx context.Context, server string) error {
		gone, err := api.Disconnect.Call(ctx, a.client, api.Account{Person: person, Server: server})
		if err != nil {
			return err
		}
		return a.say(gone, "%s is disconnected from %s.", gone.Person, gone.Server)
	})
	disconnect.Flags().StringVar(&person, "person", "", "the `name` of someone else whose account it is; for the administrator")
	command.AddCommand(a.command("list", "List your accounts, or for an auditor everyone's", a.listConnections), disconnect)
	return command
}

func (a *app) connectAccount(ctx context.Context, server string) error {
	before, err := api.ShowConnection.Call(ctx, a.client, api.Target{ID: server})
	if err != nil {
		return err
	}
	fmt.Fprintf(a.errOut, "Open %s\nand sign in as %s.\n", screen.Text(before.URL), screen.Bold.On(a.errOut, screen.Text(before.Person)))
	for ticks, late := time.Tick(time.Second), time.After(connectWithin); ; {
		select {
		case <-ticks:
		case <-late:
			return fmt.Errorf("%s has not connected within 10 minutes; the page still works", before.Person)
		case <-ctx.Done():
			return ctx.Err()
		}
		now, err := api.ShowConnection.Call(ctx, a.client, api.Target{ID: server})
		if err != nil {
			return err
		}
		if now.Works() && !now.Since.Equal(before.Since) {
			return a.say(now, "%s is connected to %s.", now.Person, now.Server)
		}
	}
}

func (a *app) listConnections(ctx context.Context, _ string) error {
	connections, err := api.ListConnections.Call(ctx, a.client, struct{}{})
	if err != nil {
		return err
	}
	if len(connections) == 0 {
		return a.say(connections, "No account is connected.")
	}
	return a.print(connections, func() error {
		rows := [][]string{{"PERSON", "SERVER", "STATE", "SINCE"}}
		for _, c := range connections {
			since := "-"
			if !c.Since.IsZero() {
				since = toTheSecond(c.Since)
			}
			if c.Problem != "" {
				c.State += ": " + c.Problem
			}
			rows = append(rows, []string{c.Person, c.Server, c.State, since})
		}
		return screen.Table(a.out, rows)
	})
}
