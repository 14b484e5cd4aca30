package cli

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) revoke() *cobra.Command {
	var everything, mine bool
	command := a.command("revoke ID", "End a delegation, task, token, agent:NAME, person:NAME or everything at once", func(ctx context.Context, id string) error {
		name := id
		if everything {
			id, name = ledger.Everything, "everything"
		} else if mine {
			id, name = ledger.EverythingOf(""), "everything of yours"
		}
		ended, err := api.Revoke.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		if ended.Caution != "" {
			fmt.Fprintln(a.errOut, screen.Text(ended.Caution))
		}
		return a.print(ended, func() error {
			err := a.printEnded(name, endedRows(ended))
			if id == ledger.Everything {
				fmt.Fprintln(a.out, "No agent can act until `behalf reinstate --everything`.")
			}
			return err
		})
	})
	command.Long = command.Short + `.

Revoking a token ends its launch and the approvals that it asked for; the task goes
on with a new one. A revoked agent or person stays so until "behalf reinstate", and
so does everything.`
	command.Flags().BoolVar(&everything, "everything", false, "in place of an ID: end all that any agent has, and refuse more")
	command.Flags().BoolVar(&mine, "mine", false, "in place of an ID: end all that agents have from you")
	command.MarkFlagsMutuallyExclusive("everything", "mine")
	inPlaceOfID(command, &everything, &mine)
	return command
}

func (a *app) printEnded(name string, rows [][]string) error {
	if len(rows) == 0 {
		return a.say(nil, "Revoked %s. Nothing under it was live.", name)
	}
	fmt.Fprintf(a.out, "Revoked %s. That ended:\n", screen.Text(name))
	return screen.Table(a.out, rows)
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
	var everything bool
	command := a.command("reinstate ID", "Let a revoked agent:NAME, person:NAME or everything take part again", func(ctx context.Context, id string) error {
		name := id
		if everything {
			id, name = ledger.Everything, "everything"
		}
		target, err := api.Reinstate.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		return a.say(target, "Reinstated %s. What the revocation ended stays ended.", name)
	})
	command.Flags().BoolVar(&everything, "everything", false, "in place of an ID: lift the stop on everything")
	inPlaceOfID(command, &everything)
	return command
}
