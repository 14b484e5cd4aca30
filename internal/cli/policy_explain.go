package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// supposing are the flags that describe a call which is not in the trail.
var supposing = []string{"person", "group", "agent", "scope", "tool", "arguments", "input"}

func (a *app) explainPolicies() *cobra.Command {
	var (
		path, arguments, input string
		request                api.ExplainRequest
		supposed               policy.Case
		command                *cobra.Command
	)
	command = a.command("explain [TASK]", "Say which rule decides a call: one in a task's trail, or one that you describe", func(ctx context.Context, task string) (err error) {
		given := command.Flags().Changed
		if request.Task = cmp.Or(task, request.Task); request.Task != "" {
			if slices.ContainsFunc(supposing, given) {
				return usageError{errors.New("name a task, or describe a call with flags, but not both")}
			}
			return a.explainRecorded(ctx, request, path)
		}
		switch supposed.Person = cmp.Or(supposed.Person, a.client.As); {
		case supposed.Person == "" || len(supposed.Act) == 0 || given("seq"):
			return usageError{errors.New("name a task, or describe a call with --person, --agent and --tool")}
		case supposed.Tool == "" && (given("tool") || given("arguments")), supposed.Tool != "" && given("input"):
			return usageError{errors.New("a call has --tool and --arguments, and a task's start has --input")}
		case supposed.Tool == "":
			supposed.Value, err = readJSON("--input", input)
		default:
			supposed.Value, err = readJSON("--arguments", arguments)
		}
		if err != nil {
			return err
		}
		return a.explainSupposed(ctx, supposed, cmp.Or(path, "behalf.yaml"))
	})
	command.Args = cobra.MaximumNArgs(1)
	command.Example = `  behalf policy explain hunt-1
  behalf policy explain --person ana --agent triage --tool net__ticket --arguments '{"queue": "hr"}'
  behalf policy explain --person ana --agent triage --input '{"alert": "rebinding"}'`
	flags := command.Flags()
	flags.StringVar(&path, "config", "", "ask the policies of this settings `file` (default behalf.yaml, or for a task the server's)")
	flags.StringVar(&request.Task, "task", "", "the task's `id`, in the place of TASK")
	flags.Int64Var(&request.Seq, "seq", 0, "the event's `number` in the task's trail (default the last refused call)")
	flags.StringVar(&supposed.Person, "person", "", "the `name` of the person who delegates")
	flags.StringSliceVar(&supposed.Groups, "group", nil, "a `group` of theirs; repeat for more (default the local account's)")
	flags.StringSliceVar(&supposed.Act, "agent", nil, "the `agent` that calls; for a child, then each one above it")
	flags.StringArrayVar(&supposed.Scopes, "scope", nil, "a `scope` of the delegation; repeat for more (default all that it could have)")
	flags.StringVar(&supposed.Tool, "tool", "", "the tool's full `name`; with none, the task's start is explained")
	flags.StringVar(&arguments, "arguments", "{}", "the call's arguments: `JSON`, or @FILE")
	flags.StringVar(&input, "input", "{}", "the task's input: `JSON`, or @FILE")
	return command
}

func (a *app) explainSupposed(ctx context.Context, supposed policy.Case, path string) error {
	if _, err := canonical.Form(supposed.Value); err != nil {
		return fmt.Errorf("this JSON is refused before policy is asked: %w", err)
	}
	settings, engine, err := a.loadPolicies(ctx, path)
	if err != nil {
		return err
	}
	var explained policy.Explanation
	questions, err := supposed.Questions(settings)
	if refusal.CodeOf(err) == refusal.Forbidden {
		explained, err = policy.Unasked(err.Error()), nil
	} else if err == nil {
		explained, err = engine.Explain(ctx, settings, "", questions...)
	}
	if err != nil {
		return err
	}
	return a.print(explained, func() error { return a.showExplanation(explained) })
}

func (a *app) explainRecorded(ctx context.Context, request api.ExplainRequest, path string) error {
	request.Questions = path != ""
	explained, err := api.ExplainCall.Call(ctx, a.client, request)
	if err != nil {
		return err
	}
	if explained.Questions != nil {
		settings, engine, err := a.loadPolicies(ctx, path)
		if err == nil {
			err = a.fetchReleases(ctx, engine, explained.Questions)
		}
		if err != nil {
			return err
		}
		for i := range explained.Questions {
			explained.Questions[i].At = explained.Event.Time
		}
		if explained.Explanation, err = engine.Explain(ctx, settings, "", explained.Questions...); err != nil {
			return err
		}
		explained.Questions = nil
	}
	return a.print(explained, func() error {
		event := explained.Event
		fmt.Fprintf(a.out, "Event %d, %s: %s called\n  %s %s\n", event.Seq, screen.When(event.Time),
			screen.Text(strings.Join(append(event.Act, event.Sub), " for ")), screen.Text(event.Tool), screen.Clip(string(event.Arguments), 400))
		fmt.Fprintf(a.out, "%s\n\n", screen.Text(whatHappened(event)))
		if err := a.showExplanation(explained.Explanation); err != nil {
			return err
		}
		if note := mismatch(event, explained.Explanation); note != "" {
			fmt.Fprintf(a.out, "\n%s\n", screen.Fit(a.out, screen.Text(note), 0))
		}
		return nil
	})
}

func whatHappened(event trail.Event) string {
	switch event.Type {
	case trail.CallDenied:
		return "It was refused: " + strings.TrimPrefix(event.Error, "denied: ")
	case trail.ApprovalRequested:
		return "It had to wait for the approval " + event.Approval + "."
	default:
		return "It was admitted."
	}
}

// mismatch warns of an explanation that is not the event's own.
func mismatch(event trail.Event, explained policy.Explanation) string {
	switch denies := explained.Verdict == policy.Deny; {
	case event.PolicyVersion != "" && explained.Version != "" && event.PolicyVersion != explained.Version:
		return "The version " + event.PolicyVersion + " decided this call, not the one above. To ask that one, name its settings with --config."
	case event.Tool == wire.ModelTool:
		return "The trail has only an outline of a request to a model, so a rule that reads the rest may have decided otherwise."
	case event.Type == trail.CallDenied && !denies:
		return "Policy does not deny it. So the refusal came from another check or an approver, or rights or settings have changed since."
	case event.Type != trail.CallDenied && denies:
		return "Rights or settings have changed since."
	default:
		return ""
	}
}

var verdicts = map[policy.Verdict]struct {
	whole, part string
	style       screen.Style
}{
	policy.NotAsked:        {"", "not asked", screen.Dim},
	policy.Allow:           {"Allowed", "allows", screen.Green},
	policy.RequireApproval: {"Needs approval", "requires approval", screen.Yellow},
	policy.Deny:            {"Denied", "denies", screen.Red},
}

func (a *app) showExplanation(explained policy.Explanation) error {
	verdict := verdicts[explained.Verdict]
	headline := verdict.style.On(a.out, verdict.whole) + " under the version " + screen.Text(explained.Version)
	if explained.Version == "" {
		headline = verdict.style.On(a.out, verdict.whole) + " before policy is asked"
	}
	_, err := fmt.Fprintln(a.out, strings.TrimSuffix(headline+": "+screen.Text(explained.Reason), ": "))
	for _, part := range explained.Policies {
		fmt.Fprintf(a.out, "  %-20s%s\n", screen.Text(part.Name), verdicts[part.Verdict].style.On(a.out, verdicts[part.Verdict].part))
		for _, rule := range part.Rules {
			fmt.Fprintf(a.out, "    %s:%d  %s: %s\n", fileOf(rule.Agent, rule.File), rule.Line, screen.Text(rule.Rule), screen.Text(rule.Says))
		}
	}
	if explained.ToolApproval != "" {
		fmt.Fprintf(a.out, "  %-20s%s: %s\n", "the tool itself", screen.Yellow.On(a.out, "requires approval"), screen.Text(explained.ToolApproval))
	}
	return err
}
