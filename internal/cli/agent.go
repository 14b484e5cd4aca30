package cli

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

func (a *app) agent() *cobra.Command {
	list := a.command("list", "List the agents, and the children that factories have registered", func(ctx context.Context, _ string) error {
		registered, err := api.ListAgents.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.print(registered, func() error {
			rows := [][]string{{"CLIENT", "AGENT", "VERSION", "KIND", "STATE", "RISK", "OWNER", "FOR"}}
			for _, r := range registered {
				purpose := r.Purpose
				if r.Task != "" {
					purpose = "the task " + r.Task
				}
				rows = append(rows, []string{r.ClientID, r.Agent, r.Version, string(r.Kind), r.State, r.Risk, cmp.Or(r.Owner, "-"), purpose})
			}
			return screen.Table(a.out, rows)
		})
	})
	show := a.command("show NAME", "Show what an agent may do, what it did, and for whom", func(ctx context.Context, name string) error {
		agent, err := api.ShowAgent.Call(ctx, a.client, api.Target{ID: name})
		if err != nil {
			return err
		}
		return a.print(agent, func() error { return a.printAgent(agent) })
	})
	return group("agent", "Show, inspect, watch and certify agents", slices.Concat([]*cobra.Command{list, show, a.inspectAgent()}, a.watchCommands(), a.certificationCommands())...)
}

func (a *app) printAgent(agent api.Agent) error {
	expires := "never"
	if !agent.Expires.IsZero() {
		expires = screen.When(agent.Expires)
	}
	fmt.Fprintln(a.out, screen.Bold.On(a.out, screen.Text(agent.Agent))+" "+screen.Text(agent.Version))
	facts := [][]string{
		{"", "purpose", cmp.Or(agent.Purpose, "-")}, {"", "owner", cmp.Or(agent.Owner, "-")}, {"", "state", agent.State}, {"", "risk", strings.TrimSuffix(agent.Risk+": "+agent.RiskReason, ": ")},
		{"", "expires", expires}, {"", "scopes", orNone(agent.Scopes)}, {"", "tools", orNone(agent.Tools)}, {"", "hands work to", orNone(agent.DelegatesTo)},
	}
	activity := [][]string{{"WORKED FOR", "TASKS", "LIVE", "EFFECTS", "LAST STARTED"}}
	for _, done := range agent.Activity {
		activity = append(activity, []string{done.Person, strconv.Itoa(done.Tasks), strconv.Itoa(done.Live), strconv.Itoa(done.Effects), screen.When(done.Last.Time)})
	}
	tokens := [][]string{{"HOLDS OUTSIDE", "FOR", "LET IN BY", "UNTIL"}}
	for _, token := range agent.Tokens {
		tokens = append(tokens, []string{token.ID, cmp.Or(token.Person, "itself"), cmp.Or(trail.Actor{By: token.Approver}.Name(), "-"), screen.When(token.Expires)})
	}
	return a.printTables(facts, activity, tokens)
}
