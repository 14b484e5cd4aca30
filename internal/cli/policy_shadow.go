package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

func (a *app) shadowPolicies() *cobra.Command {
	filter := trail.Filter{Type: trail.ShadowDiffers}
	command := a.command("shadow", "Sum up where the shadow's policies would have decided otherwise", func(ctx context.Context, _ string) error {
		status, err := api.PolicyStatus.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		shadow := status.Shadow
		if shadow == nil {
			return errors.New("the server has no shadow; name a folder in its settings, as shadow_policies: FOLDER")
		}
		var shifts shifts
		err = a.client.Trail(ctx, api.TrailRequest{Filter: filter}, func(event trail.Event) error {
			if shadow.Version != "" && strings.HasPrefix(event.PolicyVersion, shadow.Version) && len(event.Act) > 0 {
				shifts.add(event.Act[0], event.Tool, policy.Verdict(event.Status), policy.Verdict(event.Decision))
			}
			return nil
		})
		if err != nil {
			return err
		}
		err = a.print(struct {
			*policy.ShadowStatus
			Summary []shift `json:"summary"`
		}{shadow, shifts.sorted()}, func() error { return a.showShadow(shadow, shifts) })
		if shadow.Problem != "" {
			err = errors.Join(err, errors.New("the server rejected what the shadow's folder holds"))
		}
		return err
	})
	command.Flags().Func("since", "only from this `time` on: 2026-03-31, 2026-03-31T14:30, or 2h or 7d for so long ago", timeInto(&filter.Since))
	command.Flags().StringVar(&filter.Agent, "agent", "", "only what the agent with this `name` did")
	return command
}

func (a *app) showShadow(shadow *policy.ShadowStatus, shifts shifts) error {
	err := screen.Table(a.out, [][]string{
		{"version", cmp.Or(shadow.Version, "none has loaded")}, {"folder", shadow.Folder}, {"this replica", shadowCounts(shadow)},
	})
	if shadow.Problem != "" {
		fmt.Fprintf(a.out, "\n%s\n", screen.Lines(shadow.Problem, ""))
	}
	if fmt.Fprintln(a.out); len(shifts) == 0 {
		return errors.Join(err, a.say(nil, "The trail has no difference under this version."))
	}
	err = errors.Join(err, shifts.show(a.out, "IN THE SHADOW"))
	fmt.Fprintln(a.out, "\n`behalf trail list --type SHADOW_DIFFERS` gives each, with its reason.")
	return err
}

func shadowCounts(shadow *policy.ShadowStatus) string {
	return fmt.Sprintf("%d agreed, %d differed, %d dropped, %d failed", shadow.Agreed, shadow.Differed, shadow.Dropped, shadow.Failed)
}
