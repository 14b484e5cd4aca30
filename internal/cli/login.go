package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/signin"
	"github.com/behalf/behalf/internal/trail"
)

func (a *app) login() *cobra.Command {
	command := a.command("login URL", "Sign in to a server, which the other commands then use", func(ctx context.Context, address string) (err error) {
		a.client.Remote, err = signin.Begin(ctx, a.client.Home, address, func(page, code string) {
			fmt.Fprintf(a.errOut, "Open %s\nand check that it shows the code %s.\n", screen.Text(page), screen.Bold.On(a.errOut, screen.Text(code)))
		})
		if err != nil {
			return err
		}
		return a.showWhoAmI(ctx, "")
	})
	command.Example = "  behalf login https://behalf.example.com"
	return command
}

func (a *app) logout() *cobra.Command {
	return a.command("logout", "End the sign-in; commands go back to the home folder's server", func(ctx context.Context, _ string) error {
		address, err := signin.End(ctx, a.client.Home)
		if err != nil {
			return err
		}
		ended := struct {
			URL string `json:"url"`
		}{address}
		if address == "" {
			return a.say(ended, "You are not signed in.")
		}
		return a.say(ended, "Signed out of %s. What you delegated goes on.", address)
	})
}

func (a *app) whoami() *cobra.Command {
	return a.command("whoami", "Show whom the server takes you for, and your rights", a.showWhoAmI)
}

func (a *app) showWhoAmI(ctx context.Context, _ string) error {
	me, err := api.WhoAmI.Call(ctx, a.client, struct{}{})
	if err != nil {
		return err
	}
	return a.print(me, func() error {
		server := "the server of " + string(a.client.Home)
		if a.client.Remote != nil {
			server = a.client.Remote.URL
		}
		fmt.Fprintln(a.out, screen.Text("You are "+trail.Actor{By: me.Name}.Name()+" on "+server+"."))
		return screen.Table(a.out, [][]string{
			{"", "groups", orNone(me.Groups)}, {"", "roles", orNone(me.Roles)}, {"", "agents", orNone(me.Agents)}, {"", "scopes", orNone(me.Scopes)},
		})
	})
}
