package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) pipeline() *cobra.Command {
	list := a.command("list", "List the pipelines' grants", func(ctx context.Context, _ string) error {
		pipelines, err := api.ListPipelines.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		if len(pipelines) == 0 {
			return a.say(pipelines, "No pipeline has a grant; `behalf pipeline add` gives one.")
		}
		return a.print(pipelines, func() error {
			rows := [][]string{{"NAME", "STATE", "REPOSITORY", "BRANCH", "AGENTS", "EXPIRES"}}
			for _, p := range pipelines {
				rows = append(rows, []string{p.Name, p.State, p.Provider + ":" + p.Repository, p.Branch, strings.Join(p.Agents, " "), screen.When(p.Expires)})
			}
			return screen.Table(a.out, rows)
		})
	})
	remove := a.command("remove NAME", "End a pipeline's grant at once", func(ctx context.Context, name string) error {
		target, err := api.RemovePipeline.Call(ctx, a.client, api.Target{ID: name})
		if err != nil {
			return err
		}
		return a.say(target, "%s is removed. What it has submitted stays: see `behalf release list`.", name)
	})
	return group("pipeline", "Let a repository's CI submit releases", a.addPipeline(), list, remove)
}

func (a *app) addPipeline() *cobra.Command {
	var (
		request        api.PipelineRequest
		github, gitlab string
		days           int
	)
	grant := &request.Grant
	command := a.command("add NAME", "Grant one branch the right to submit agents, once an admin confirms it with a passkey", func(ctx context.Context, name string) error {
		if (github == "") == (gitlab == "") || len(grant.Agents) == 0 || len(grant.Owners) == 0 {
			return usageError{errors.New("a grant needs either --github or --gitlab, an --agent and an --owner")}
		}
		if grant.Name, grant.Provider, grant.Repository = name, "github", github; gitlab != "" {
			grant.Provider, grant.Repository = "gitlab", gitlab
		}
		// Cut so that it cannot overflow into a time that is allowed.
		request.For = time.Duration(max(0, min(days, 1000))) * 24 * time.Hour
		added, err := api.AddPipeline.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.print(added, func() error {
			fmt.Fprintf(a.errOut, "%s is pending. A person with the role admin reads and confirms it here, with a passkey:\n", added.Name)
			_, err := fmt.Fprintln(a.out, screen.Text(added.URL))
			return err
		})
	})
	command.Example = "  behalf pipeline add agents --github acme/agents --repository-id 123456 --agent triage --owner ana --scope flows:read"
	flags := command.Flags()
	flags.SortFlags = false
	flags.StringVar(&github, "github", "", "the repository on GitHub, as `OWNER/NAME`")
	flags.StringVar(&gitlab, "gitlab", "", "the project on GitLab, as `GROUP/NAME`")
	flags.StringVar(&grant.RepositoryID, "repository-id", "", "its `number`, which outlasts its name (default: that of its first sign-in)")
	flags.StringVar(&grant.Branch, "branch", "main", "the one `branch` whose jobs may submit")
	flags.StringVar(&grant.Issuer, "issuer", "", "the `URL` in its tokens' iss, for a GitHub or GitLab of your own")
	flags.StringArrayVar(&grant.Agents, "agent", nil, "an `agent` that it may release; this and the next five can be repeated")
	flags.StringArrayVar(&grant.Owners, "owner", nil, "a `person` whom a manifest may name as its owner")
	flags.StringArrayVar(&grant.Scopes, "scope", nil, "a `scope` that a manifest may have")
	flags.StringArrayVar(&grant.Egress, "egress", nil, "a `host` that a manifest may list")
	flags.StringArrayVar(&grant.Models, "model", nil, "a `model` that a manifest may use")
	flags.StringArrayVar(&grant.DelegatesTo, "delegates-to", nil, "another `agent` that a manifest may delegate to")
	flags.IntVar(&days, "days", 90, "how long the grant lasts, up to 366")
	return command
}
