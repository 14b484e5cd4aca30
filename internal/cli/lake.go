package cli

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) lake() *cobra.Command {
	request := lake.WriteRequest{For: 24 * time.Hour}
	approve := a.command("approve NAME", "Let a writer use their grant to write to a table or a namespace", func(ctx context.Context, name string) error {
		request.Target = name
		approval, err := api.ApproveWrite.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.say(approval, "%s may write to %s until %s (%s).", approval.Writer, approval.Target, toTheSecond(approval.Expires), approval.ID)
	})
	approve.Flags().StringVar(&request.Writer, "writer", "", "a person's `name`, or client:ID for a service")
	approve.Flags().StringVar(&request.Comment, "comment", "", "why, for the trail")
	approve.Flags().Func("for", "the `duration` of the approval, up to 30d (default 24h)", func(text string) (err error) {
		request.For, err = config.ParseDuration(text)
		return err
	})
	_ = approve.MarkFlagRequired("writer")

	list := a.command("approvals", "List the approvals to write that are in force", func(ctx context.Context, _ string) error {
		approvals, err := api.ListWrites.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.print(approvals, func() error {
			rows := [][]string{{"ID", "WRITER", "WHERE", "APPROVER", "UNTIL"}}
			for _, one := range approvals {
				rows = append(rows, []string{one.ID, one.Writer, one.Target, one.Approver, toTheSecond(one.Expires)})
			}
			return screen.Table(a.out, rows)
		})
	})
	withdraw := a.command("withdraw ID", "End an approval to write", func(ctx context.Context, id string) error {
		target, err := api.WithdrawWrite.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		return a.say(target, "Withdrew %s. A credential that was vended under it lasts out its minutes.", id)
	})
	return group("lake", "Approve writing to the lakehouse", approve, list, withdraw)
}
