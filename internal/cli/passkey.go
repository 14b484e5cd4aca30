package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) invitePerson() *cobra.Command {
	var request api.InvitePersonRequest
	command := a.command("invite NAME", "Print a link with which a person enrols one passkey", func(ctx context.Context, name string) error {
		request.Name = name
		link, err := api.InvitePerson.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.printLink(link, "Give this to %s alone. It adds one passkey, until %s.\n")
	})
	command.Flags().DurationVar(&request.For, "for", 24*time.Hour, "how long the invitation lasts, up to 168h")
	return command
}

func (a *app) linkPerson() *cobra.Command {
	var request api.LinkRequest
	command := a.command("link NAME", "Print a link that signs a browser in as a local account, once", func(ctx context.Context, name string) error {
		request.Name = name
		link, err := api.SignInLink.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.printLink(link, "Whoever opens this is signed in as %s. It works once, until %s.\n")
	})
	command.Flags().StringVar(&request.Next, "next", "/console", "the path of the console's page to go on to")
	return command
}

// printLink leaves standard output to the address, for scripts.
func (a *app) printLink(link api.Link, advice string) error {
	return a.print(link, func() error {
		fmt.Fprintf(a.errOut, advice, screen.Text(link.Person), toTheSecond(link.Expires))
		_, err := fmt.Fprintln(a.out, screen.Text(link.URL))
		return err
	})
}

func (a *app) passkey() *cobra.Command {
	list := a.command("list", "List your passkeys, or as an auditor or the administrator everyone's", func(ctx context.Context, _ string) error {
		keys, err := api.ListPasskeys.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.print(keys, func() error {
			rows := [][]string{{"ID", "PERSON", "NAME", "STATE", "ADDED", "LAST USED"}}
			for _, key := range keys {
				state, used := "active", "never"
				if !key.Works {
					state = "only at " + key.RPID
				}
				if !key.Used.IsZero() {
					used = toTheSecond(key.Used)
				}
				rows = append(rows, []string{key.ID, key.Person, key.Name, state, toTheSecond(key.Created), used})
			}
			return screen.Table(a.out, rows)
		})
	})
	remove := a.command("remove ID", "Remove a passkey, and end its person's sign-ins", func(ctx context.Context, id string) error {
		target, err := api.RemovePasskey.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		return a.say(target, "%s is removed, and its person is signed out everywhere.", id)
	})
	return group("passkey", "List and remove passkeys", list, remove)
}
