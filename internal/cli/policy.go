package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) policy() *cobra.Command {
	return group("policy", "Check, test and try out policies, and ask why a call was refused", a.lintPolicies(), a.testPolicies(), a.explainPolicies(),
		a.replayPolicies(), a.shadowPolicies(), a.policyStatus())
}

func (a *app) loadPolicies(ctx context.Context, path string) (*config.Config, *policy.Engine, error) {
	settings, err := a.loadConfig(path)
	if err != nil {
		return nil, nil, err
	}
	engine, err := policy.Open(ctx, settings)
	return settings, engine, err
}

func (a *app) testPolicies() *cobra.Command {
	var (
		path      string
		manifests []string
	)
	command := a.command("test", "Run the tests in the server's and the agents' folders of policies", func(ctx context.Context, _ string) error {
		review, err := a.soundReview(path, manifests)
		if err != nil {
			return err
		}
		engine, err := policy.Open(ctx, review.Config)
		if err != nil {
			return err
		}
		results, err := engine.Test(ctx)
		if err != nil {
			return err
		}
		counts := map[string]int{}
		for _, result := range results {
			counts[result.Outcome]++
		}
		err = a.print(results, func() error {
			if len(results) == 0 {
				return a.say(nil, "There are no tests. Put rules named test_... in a file that ends in _test.rego, beside the policies.")
			}
			for _, result := range results {
				a.showTest(result)
			}
			return a.say(nil, "%d passed, %d failed, %d skipped.", counts[policy.Passed], counts[policy.Failed], counts[policy.Skipped])
		})
		if failed := counts[policy.Failed]; failed > 0 {
			err = errors.Join(err, fmt.Errorf("%s failed", screen.Count(failed, "test", "tests")))
		}
		return err
	})
	command.Flags().StringVar(&path, "config", "behalf.yaml", "the settings `file`")
	command.Flags().StringArrayVar(&manifests, "manifest", nil, manifestUsage)
	return command
}

// fileOf says whose a file of Rego is, unless it is the server's.
func fileOf(agent, file string) string {
	if agent != "" {
		file = agent + "'s " + file
	}
	return screen.Text(file)
}

func (a *app) showTest(result policy.TestResult) {
	const indent = "      "
	style := map[string]screen.Style{policy.Passed: screen.Green, policy.Failed: screen.Red, policy.Skipped: screen.Yellow}[result.Outcome]
	fmt.Fprintf(a.out, "%s  %s:%d  %s\n", style.On(a.out, result.Outcome), fileOf(result.Agent, result.File), result.Line, screen.Text(result.Name))
	for _, name := range result.Cases {
		fmt.Fprintln(a.out, indent+"the case "+screen.Text(name))
	}
	if text := strings.TrimSpace(result.Problem + "\n" + result.Output); text != "" && result.Outcome == policy.Failed {
		fmt.Fprintln(a.out, indent+screen.Lines(text, indent))
	}
}

func (a *app) policyStatus() *cobra.Command {
	var path string
	command := a.command("status", "Show which policies the server has in force, and any that it rejected", func(ctx context.Context, _ string) error {
		status, err := api.PolicyStatus.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		if err := a.print(status, func() error { return a.showPolicyStatus(status) }); err != nil {
			return err
		}
		if status.Problem != "" {
			return errors.New("the server rejected what its folder holds, and keeps the last good policies")
		}
		if path == "" {
			return nil
		}
		_, engine, err := a.loadPolicies(ctx, path)
		if err == nil && engine.Version() != status.Version {
			return fmt.Errorf("the policies of %s have the version %s, which is not in force", path, engine.Version())
		}
		if err == nil && !maps.Equal(engine.Status().Agents, status.Agents) {
			return fmt.Errorf("the agents' own policies of %s are not those in force", path)
		}
		return err
	})
	command.Flags().StringVar(&path, "config", "", "fail unless the policies of this settings `file` are those in force")
	return command
}

func (a *app) showPolicyStatus(status policy.Status) error {
	rows := [][]string{{"version", status.Version}, {"loaded", screen.When(status.Loaded)}, {"folder", "none: the built-in rules only"}}
	if status.Folder != "" {
		rows[2][1] = status.Folder
		rows = append(rows, []string{"files", cmp.Or(strings.Join(status.Files, ", "), "none")})
	}
	for _, agent := range slices.Sorted(maps.Keys(status.Agents)) {
		rows = append(rows, []string{"agent", agent + ", with its own of the version " + status.Agents[agent]})
	}
	if shadow := status.Shadow; shadow != nil && shadow.Problem != "" {
		rows = append(rows, []string{"shadow", "rejected; `behalf policy shadow` says why"})
	} else if shadow != nil {
		rows = append(rows, []string{"shadow", shadow.Version + ": " + shadowCounts(shadow)})
	}
	if status.Problem == "" {
		return screen.Table(a.out, rows)
	}
	if err := screen.Table(a.out, append(rows, []string{"rejected", screen.When(status.Rejected)})); err != nil {
		return err
	}
	_, err := fmt.Fprintf(a.out, "\n%s\n", screen.Lines(status.Problem, ""))
	return err
}
