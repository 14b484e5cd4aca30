package cli

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) release() *cobra.Command {
	var agent string
	list := a.command("list", "List the newest releases", func(ctx context.Context, _ string) error {
		releases, err := api.ListReleases.Call(ctx, a.client, api.Target{ID: agent})
		if err != nil {
			return err
		}
		if len(releases) == 0 {
			return a.say(releases, "There is no release. A pipeline makes one with `behalf release submit`.")
		}
		return a.print(releases, func() error {
			rows := [][]string{{"ID", "AGENT", "VERSION", "STATE", "OWNER", "COMMIT", "SINCE"}}
			for _, r := range releases {
				rows = append(rows, []string{r.ID, r.Agent, r.Version, string(r.State), r.Owner, fmt.Sprintf("%.12s", r.Origin.Commit), screen.When(r.Changed)})
			}
			return screen.Table(a.out, rows)
		})
	})
	list.Flags().StringVar(&agent, "agent", "", "only those of the agent with this `name`")
	show := a.command("show ID", "Show where a release came from, and how its canary does", func(ctx context.Context, id string) error {
		r, err := api.ShowRelease.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		return a.print(r, func() error { return a.printRelease(r) })
	})
	return group("release", "Submit an agent's version, and follow it into production", a.submitRelease(), list, show,
		a.changeRelease("promote ID", "End a canary early, and give every new task its version", api.PromoteRelease, "New tasks of %s get %s."),
		a.changeRelease("rollback ID", "Take a release away from new tasks", api.RollBackRelease, "No new task of %s gets %s. Those that have it keep it."))
}

func (a *app) changeRelease(use, short string, method api.Method[api.ReleaseChange, api.Release], done string) *cobra.Command {
	var reason string
	command := a.command(use, short, func(ctx context.Context, id string) error {
		r, err := method.Call(ctx, a.client, api.ReleaseChange{ID: id, Reason: reason})
		if err != nil {
			return err
		}
		return a.say(r, done, r.Agent, r.Version)
	})
	command.Flags().StringVar(&reason, "reason", "", "why, for the trail")
	return command
}

func (a *app) printRelease(r api.Release) error {
	fmt.Fprintln(a.out, screen.Bold.On(a.out, screen.Text(r.Agent+" "+r.Version))+"  "+r.ID)
	facts := [][]string{
		{"", "state", string(r.State) + ", since " + screen.When(r.Changed)}, {"", "why", r.Reason}, {"", "owner", r.Owner}, {"", "attested by", cmp.Or(r.AttestedBy, "nobody")},
		{"", "built from", r.Origin.Repository + ", at " + r.Origin.Commit + " on " + r.Origin.Branch}, {"", "signed by", r.Origin.SPIFFEID},
		{"", "artifact", r.Artifact}, {"", "statement", r.Statement},
	}
	if len(r.Policies) > 0 {
		facts = append(facts, []string{"", "policies", strings.Join(r.Policies, ", ")})
	}
	if r.Request != "" {
		facts = append(facts, []string{"", "to attest", "behalf approvals approve " + r.Request})
	}
	if err := screen.Table(a.out, facts); err != nil || r.Needs == 0 && r.Canary == (ledger.Comparison{}) {
		return err
	}
	row := func(name string, t ledger.Tally) []string {
		tasks := strconv.Itoa(t.Tasks)
		if r.Needs > t.Tasks {
			tasks += " of " + strconv.Itoa(r.Needs)
		}
		return []string{name, tasks, strconv.Itoa(t.Failed), strconv.Itoa(t.Denied), strconv.Itoa(t.Anomalous)}
	}
	fmt.Fprintln(a.out)
	return screen.Table(a.out, [][]string{{"CANARY", "TASKS", "FAILED", "DENIED", "ANOMALOUS"}, row(r.Version, r.Canary.New), row("the version before", r.Canary.Old)})
}
