package cli

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

// usageShown is how many tools, and hosts, a baseline's screen lists.
const usageShown = 20

func (a *app) watchCommands() []*cobra.Command {
	var request api.AnomaliesRequest
	anomalies := a.command("anomalies", "List the tasks that deviated from their agent's baseline", func(ctx context.Context, _ string) error {
		if request.Limit < 1 || request.Limit > api.MaxAnomalies {
			return usageError{fmt.Errorf("--limit must be from 1 to %d", api.MaxAnomalies)}
		}
		found, err := api.ListAnomalies.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		if len(found) == 0 {
			return a.say(found, "There are no anomalies.")
		}
		return a.print(found, func() error { return a.printAnomalies(found) })
	})
	anomalies.Flags().StringVar(&request.Agent, "agent", "", "only those of this `agent`")
	anomalies.Flags().IntVar(&request.Limit, "limit", 20, "list the newest `n`")

	show := a.command("baseline NAME", "Show what is usual for an agent, and its limits", func(ctx context.Context, name string) error {
		shown, err := api.ShowBaseline.Call(ctx, a.client, api.Target{ID: name})
		if err != nil {
			return err
		}
		return a.print(shown, func() error { return a.printBaseline(shown) })
	})
	accept := a.command("accept ANOMALY", "Accept an anomaly as normal for its agent", func(ctx context.Context, id string) error {
		accepted, err := api.AcceptAnomaly.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		if accepted.State == string(ledger.Paused) || accepted.State == "revoked" {
			return a.say(accepted, "%s It stays %s until `behalf reinstate agent:%s`.", accepted.Text, accepted.State, accepted.Agent)
		}
		return a.say(accepted, "%s", accepted.Text)
	})
	relearn := a.command("relearn NAME", "Reset an agent's baseline, and learn it anew", func(ctx context.Context, name string) error {
		empty, err := api.ResetBaseline.Call(ctx, a.client, api.Target{ID: name})
		if err != nil {
			return err
		}
		return a.say(empty, "Reset the baseline of %s. Nothing of it is judged until it has learned from %s.", name, screen.Count(empty.Needs, "task", "tasks"))
	})
	return []*cobra.Command{anomalies, show, accept, relearn}
}

func (a *app) printAnomalies(found []*ledger.Anomaly) error {
	const indent = "  "
	for _, one := range found {
		heading := fmt.Sprintf("%s  %s %s  task %s for %s", screen.When(one.Created), one.Agent, one.Version, one.Task, one.Person)
		fmt.Fprintln(a.out, screen.Bold.On(a.out, one.ID)+"  "+screen.Text(heading))
		lines := []string{one.Evidence, one.Outcome}
		if one.AcceptedBy != "" {
			lines = append(lines, "Accepted as normal by "+trail.Actor{By: one.AcceptedBy}.Name()+".")
		}
		for _, line := range lines {
			fmt.Fprintln(a.out, indent+screen.Fit(a.out, screen.Text(line), len(indent)))
		}
		fmt.Fprintln(a.out)
	}
	if slices.ContainsFunc(found, func(one *ledger.Anomaly) bool { return one.AcceptedBy == "" && one.Response.StopsAgent() }) {
		fmt.Fprintln(a.out, "To let a stopped agent act again: behalf reinstate agent:NAME")
	}
	_, err := fmt.Fprintln(a.out, "To accept one as normal: behalf agent accept ANOMALY")
	return err
}

func (a *app) printBaseline(b api.Baseline) error {
	name := screen.Bold.On(a.out, screen.Text(b.Agent))
	if !b.Ready {
		_, err := fmt.Fprintf(a.out, "%s has no baseline yet, so it is not judged. It has learned from %d of %s.\n", name, b.Tasks, screen.Count(b.Needs, "task", "tasks"))
		return err
	}
	fmt.Fprintf(a.out, "%s has a baseline from %s.\n\n", name, screen.Count(b.Tasks, "task", "tasks"))
	rows := [][]string{{"IN ONE TASK", "HALF WITHIN", "NEARLY ALL WITHIN", "LIMIT"}}
	for _, amount := range b.Amounts {
		kind := amount.Kind
		rows = append(rows, []string{kind.Measure(), kind.Spell(amount.Usual), kind.Spell(amount.High), kind.Spell(amount.Limit)})
	}
	if err := screen.Table(a.out, rows); err != nil {
		return err
	}
	if err := a.printUsage("TOOL", "tool", b.Tools, b.NewTool); err != nil {
		return err
	}
	return a.printUsage("HOST", "host", b.Hosts, b.NewHost)
}

func (a *app) printUsage(heading, noun string, usage []api.Usage, settled bool) error {
	if len(usage) == 0 {
		return nil
	}
	rows := [][]string{{heading, "TASKS"}}
	for _, used := range usage[:min(len(usage), usageShown)] {
		tasks := strconv.Itoa(used.Tasks)
		if used.Tasks == 0 {
			tasks = "accepted"
		}
		rows = append(rows, []string{used.Name, tasks})
	}
	fmt.Fprintln(a.out)
	err := screen.Table(a.out, rows)
	if more := len(usage) - usageShown; more > 0 {
		fmt.Fprintf(a.out, "and %d more, which --json lists\n", more)
	}
	if settled {
		fmt.Fprintf(a.out, "Any other %s is a deviation.\n", noun)
	} else {
		fmt.Fprintf(a.out, "A new %s is still too common to be a deviation by itself.\n", noun)
	}
	return err
}
