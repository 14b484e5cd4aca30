package cli

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/certify"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) decommission() *cobra.Command {
	var comment string
	command := a.command("decommission NAME", "End an agent for good, with all that it has", func(ctx context.Context, name string) error {
		ended, err := api.Decommission.Call(ctx, a.client, api.DecommissionRequest{Agent: name, Comment: comment})
		if err != nil {
			return err
		}
		rows := decommissionedRows(ended)
		if len(rows) == 0 {
			return a.say(ended, "Decommissioned %s. Nothing of it was live.", name)
		}
		return a.print(ended, func() error {
			fmt.Fprintf(a.out, "Decommissioned %s. That ended:\n", screen.Text(name))
			return screen.Table(a.out, rows)
		})
	})
	command.Long = command.Short + `.

It takes the administrator or the agent's owner, and cannot be undone: the name can never
act again. To stop an agent for a while, use "behalf revoke agent:NAME".`
	command.Flags().StringVar(&comment, "comment", "", "a `remark` for the trail")
	return command
}

func decommissionedRows(ended certify.Decommissioned) [][]string {
	rows := endedRows(ended.Ended)
	add := func(kind string, ids ...string) {
		for _, id := range ids {
			rows = append(rows, []string{"", kind, id})
		}
	}
	add("request", ended.Requests...)
	add("client", ended.Clients...)
	add("release", ended.Releases...)
	add("certification", ended.Certifications...)
	if ended.Invitations > 0 {
		add("invitations", strconv.Itoa(ended.Invitations))
	}
	if ended.A2ASecrets > 0 {
		add("A2A secrets", strconv.Itoa(ended.A2ASecrets))
	}
	return rows
}
