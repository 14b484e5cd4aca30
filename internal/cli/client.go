package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/textfile"
	"github.com/behalf/behalf/internal/trail"
)

const maxKeysFile = 64 << 10

func (a *app) oauthClient() *cobra.Command {
	remove := a.command("remove ID", "Remove a client, and end its tokens, delegations and tasks", func(ctx context.Context, id string) error {
		target, err := api.RemoveClient.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		return a.say(target, "Removed %s, and ended all that came from it.", id)
	})
	return group("client", "Register and manage OAuth clients", a.addClient(), a.inviteClient(), a.listClients(), a.rotateSecret(), remove)
}

func allowanceFlags(command *cobra.Command, allowed *config.Allowance) {
	flags := command.Flags()
	flags.StringSliceVar(&allowed.Grants, "grant", nil, "`grants` that it may use: "+strings.Join(config.GrantNames, ", "))
	flags.StringArrayVar(&allowed.Scopes, "scope", nil, "a `scope` that it may ask for; repeat for more")
	flags.StringVar(&allowed.Agent, "agent", "", "the `agent` that it is, if it is one")
}

func (a *app) addClient() *cobra.Command {
	var (
		request api.ClientRequest
		keys    string
		public  bool
	)
	metadata := &request.Metadata
	command := a.command("add NAME", "Register a client, and print its secret", func(ctx context.Context, name string) (err error) {
		if metadata.Name = name; public {
			metadata.AuthMethod = "none"
		}
		if keys != "" {
			metadata.AuthMethod = "private_key_jwt"
			if metadata.JWKS, err = textfile.Read(keys, maxKeysFile); err != nil {
				return err
			} else if !json.Valid(metadata.JWKS) {
				return fmt.Errorf("%s is not JSON; it must hold a JWKS of public keys", keys)
			}
		}
		if metadata.PingURL != "" {
			metadata.DeliveryMode = "ping"
		}
		added, err := api.AddClient.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.print(added, func() error { return a.showSecret(added.ID, added.Secret) })
	})
	command.Example = "  behalf client add portal --grant authorization_code,refresh_token --scope flows:read --redirect https://portal.example.com/back"
	allowanceFlags(command, &request.Allowance)
	flags := command.Flags()
	flags.StringArrayVar(&metadata.RedirectURIs, "redirect", nil, "a redirect `URI`; repeat for more")
	flags.BoolVar(&public, "public", false, "it can keep no secret")
	flags.StringVar(&keys, "jwks", "", "it signs with a key in this JWKS `file`, and gets no secret")
	flags.StringVar(&metadata.PingURL, "ping", "", "the `URL` at which it hears of CIBA decisions")
	flags.BoolVar(&metadata.RequirePushed, "require-par", false, "it must push its authorization requests")
	flags.BoolVar(&metadata.RequireDPoP, "require-dpop", false, "its tokens must be bound to a key")
	command.MarkFlagsMutuallyExclusive("public", "jwks")
	return command
}

func (a *app) showSecret(id, secret string) error {
	rows := [][]string{{"client_id", id}}
	if secret != "" {
		rows = append(rows, []string{"client_secret", secret})
		fmt.Fprintln(a.errOut, "The secret is not shown again.")
	}
	return screen.Table(a.out, rows)
}

func (a *app) inviteClient() *cobra.Command {
	request := api.InvitationRequest{For: 24 * time.Hour}
	command := a.command("invite", "Print a token with which a client registers itself", func(ctx context.Context, _ string) error {
		invitation, err := api.InviteClient.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.print(invitation, func() error {
			fmt.Fprintf(a.errOut, "This registers %s at %s, within %s:\n", screen.Count(request.Uses, "client", "clients"), screen.Text(invitation.Issuer), screen.LongSpan(request.For))
			_, err := fmt.Fprintln(a.out, screen.Text(invitation.Token))
			return err
		})
	})
	allowanceFlags(command, &request.Allowance)
	command.Flags().IntVar(&request.Uses, "uses", 1, "how many clients it registers")
	command.Flags().Var((*lifetime)(&request.For), "for", "how long it can be used")
	return command
}

func (a *app) listClients() *cobra.Command {
	return a.command("list", "List the clients", func(ctx context.Context, _ string) error {
		clients, err := api.ListClients.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		if len(clients) == 0 {
			return a.say(clients, "There are no clients. Add one with `behalf client add`.")
		}
		return a.print(clients, func() error {
			rows := [][]string{{"CLIENT", "NAME", "AGENT", "LET IN BY", "SCOPES"}}
			for _, c := range clients {
				rows = append(rows, []string{c.ID, cmp.Or(c.Name, "-"), cmp.Or(c.Agent, "-"), trail.Actor{By: c.Sponsor}.Name(), cmp.Or(c.Scope, "-")})
			}
			return screen.Table(a.out, rows)
		})
	})
}

func (a *app) rotateSecret() *cobra.Command {
	request := api.SecretRequest{Overlap: 24 * time.Hour}
	command := a.command("rotate ID", "Give a client a new secret", func(ctx context.Context, id string) error {
		request.ID = id
		rotated, err := api.RotateSecret.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.print(rotated, func() error { return a.showSecret(id, rotated.Secret) })
	})
	command.Flags().Var((*lifetime)(&request.Overlap), "overlap", "how long the old secret goes on working; 0s if it has leaked")
	return command
}
