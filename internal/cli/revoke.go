package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/cli/screen"
)

func (a *app) revoke() *cobra.Command {
	command := a.command("revoke ID", "End a delegation, task, token, agent:NAME or person:NAME at once", func(ctx context.Context, id string) error {
		ended, err := api.Revoke.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		rows := endedRows(ended)
		if len(rows) == 0 {
			return a.say(ended, "Revoked %s. Nothing under it was live.", id)
		}
		return a.print(ended, func() error {
			fmt.Fprintf(a.out, "Revoked %s. That ended:\n", screen.Text(id))
			return screen.Table(a.out, rows)
		})
	})
	command.Long = command.Short + `.

Revoking a token ends its launch and the approvals that it asked for; the task goes
on with a new one. A revoked agent or person stays so until "behalf reinstate".`
	return command
}

func endedRows(ended identity.Ended) (rows [][]string) {
	add := func(kind string, ids []string) {
		for _, id := range ids {
			rows = append(rows, []string{"", kind, id})
		}
	}
	add("delegation", ended.Delegations)
	add("task", ended.Tasks)
	add("token", ended.Tokens)
	add("approval", ended.Approvals)
	return rows
}

func (a *app) reinstate() *cobra.Command {
	return a.command("reinstate ID", "Let a revoked agent:NAME or person:NAME take part again", func(ctx context.Context, id string) error {
		target, err := api.Reinstate.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		return a.say(target, "Reinstated %s. What the revocation ended stays ended.", id)
	})
}
