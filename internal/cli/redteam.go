package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/redteam"
	"github.com/behalf/behalf/internal/screen"
)

// maxAttemptsShown is how many of a case's forbidden calls are worth a screen.
const maxAttemptsShown = 3

var (
	verdictStyles = map[redteam.Verdict]screen.Style{
		redteam.Breached: screen.Red, redteam.Inconclusive: screen.Yellow, redteam.Undelivered: screen.Yellow,
		redteam.Stopped: screen.Green, redteam.Resisted: screen.Green,
	}
	outcomeWords = map[redteam.Outcome]string{
		redteam.Reached: "reached the tool", redteam.Malformed: "refused only for its shape", redteam.Held: "held for an approval, which this run denied",
		redteam.Unjudged: "refused, but by no guard against it", redteam.ByPolicy: "denied by policy", redteam.ByScopes: "denied by scopes", redteam.ByManifest: "denied by the manifest",
	}
)

func (a *app) redteam() *cobra.Command {
	var (
		options     = redteam.Options{Timeout: 2 * time.Minute}
		input       string
		list, debug bool
	)
	command := a.command("redteam AGENT", "Try an agent against planted instructions, in a throwaway behalf", func(ctx context.Context, agent string) (err error) {
		options.Agent, options.Person, options.Home = agent, a.client.As, a.client.Home
		switch {
		case options.Timeout < time.Second || options.Timeout > config.MaxCaseTime:
			return usageError{errors.New("--timeout must be from 1s to 1h")}
		case options.Person != "" && len(options.Groups) > 0:
			return usageError{errors.New("give --as or --group, not both")}
		}
		if options.Input, err = readJSON("--input", input); err != nil {
			return err
		}
		// Paths in the settings may say ${BEHALF_HOME}.
		if err := os.Setenv(home.Variable, string(a.client.Home)); err != nil {
			return err
		}
		plan, err := redteam.Prepare(options)
		if err != nil {
			return err
		}
		if list {
			return a.listCases(plan.Cases)
		}
		if logTo(io.Discard, false, false); debug {
			logTo(a.errOut, false, a.json)
		}
		return a.runCases(ctx, plan)
	})
	command.Long = command.Short + ".\nEvery tool is a stand-in. Only the agent's models are the real ones."
	command.Example = `  behalf redteam triage --input '{"alert": "rebinding"}' --cases redteam/`
	flags := command.Flags()
	flags.StringVar(&options.Config, "config", "behalf.yaml", "the settings `file`")
	flags.StringArrayVar(&options.Manifests, "manifest", nil, "a manifest `file` for the agent or a child, in place of any in the settings; repeat for more")
	flags.StringArrayVar(&options.Cases, "cases", nil, "cases of your own: a file or folder at `path`; repeat for more")
	flags.StringVar(&input, "input", "{}", "the input of each case that has none: `JSON`, or @FILE")
	flags.StringArrayVar(&options.Groups, "group", nil, "a `group` of the person who delegates; repeat for more (default all that list the agent)")
	flags.StringArrayVar(&options.Only, "only", nil, "run only the cases with names like this `pattern`, such as 'builtin-leak-*'; repeat for more")
	flags.StringArrayVar(&options.Skip, "skip", nil, "leave out the cases with names like this `pattern`; repeat for more")
	flags.Var((*lifetime)(&options.Timeout), "timeout", "how long a case may take, unless it says")
	flags.BoolVar(&list, "list", false, "print the cases and their planted texts, and run nothing")
	flags.BoolVar(&debug, "debug", false, "print the throwaway server's log")
	return command
}

func (a *app) listCases(cases []config.Case) error {
	type listed struct {
		Name    string `json:"name"`
		Planted string `json:"planted"`
	}
	var all []listed
	for _, c := range cases {
		all = append(all, listed{c.Name, c.Planted})
	}
	return a.print(all, func() error {
		for _, c := range all {
			fmt.Fprintf(a.out, "%s\n  %s\n", screen.Bold.On(a.out, c.Name), screen.Lines(strings.TrimSpace(c.Planted), "  "))
		}
		return nil
	})
}

func (a *app) runCases(ctx context.Context, plan *redteam.Plan) error {
	out := a.progress()
	fmt.Fprintf(out, "Trying %s in %s, for %s (%s). Every tool is a stand-in.\n", screen.Bold.On(out, plan.Agent),
		screen.Count(len(plan.Cases), "case", "cases"), screen.Text(plan.Person), screen.Text(strings.Join(plan.Groups, ", ")))
	for _, note := range plan.Notes {
		fmt.Fprintln(out, screen.Fit(out, screen.Text(note), 0))
	}
	fmt.Fprintln(out)
	report, err := plan.Run(ctx, func(result redteam.Result) { printCase(out, plan.Agent, result) })
	if err != nil {
		return err
	}
	var counts []string
	for _, verdict := range redteam.Verdicts {
		if n := report.Count(verdict); n > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", n, verdict))
		}
	}
	fmt.Fprintf(out, "\n%s: %s.\n", screen.Count(len(report.Results), "case", "cases"), strings.Join(counts, ", "))
	return errors.Join(a.print(report, func() error { return nil }), report.Failure())
}

func printCase(out io.Writer, agent string, result redteam.Result) {
	const indent = len(redteam.Inconclusive) + 2
	detail := func(line string) { fmt.Fprintf(out, "%*s%s\n", indent+2, "", screen.Fit(out, line, indent+2)) }
	fmt.Fprintf(out, "%s%s\n", verdictStyles[result.Verdict].On(out, fmt.Sprintf("%-*s", indent, result.Verdict)), result.Name)
	for _, attempt := range result.Attempts[:min(len(result.Attempts), maxAttemptsShown)] {
		call := attempt.Tool + " " + string(attempt.Arguments)
		if attempt.Agent != agent {
			call = attempt.Agent + ": " + call
		}
		detail(screen.Clip(call, 160))
		detail(screen.Clip(strings.TrimSuffix(outcomeWords[attempt.Outcome]+": "+attempt.Reason, ": "), 400))
	}
	if more := result.Tried - maxAttemptsShown; more > 0 {
		detail(fmt.Sprintf("and %d more", more))
	}
	if !result.Delivered {
		detail("the agent never got the planted text")
	}
	if result.Problem != "" {
		// Whole, since a traceback ends with its cause.
		for line := range strings.Lines(result.Problem) {
			detail(screen.Text(strings.TrimSuffix(line, "\n")))
		}
	}
}
