package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

func (a *app) replayPolicies() *cobra.Command {
	var (
		path          string
		proposal      policy.Proposal
		filter        trail.Filter
		check, strict bool
		command       *cobra.Command
	)
	command = a.command("replay", "List the decisions in the trail that proposed policies would change", func(ctx context.Context, _ string) error {
		// An unset shell variable must not stand for no rules at all.
		if command.Flags().Changed("policies") && proposal.Folder == "" || slices.Contains(slices.Collect(maps.Values(proposal.Agents)), "") {
			return usageError{errors.New("--policies and --agent-policies need the name of a folder")}
		}
		if path != "" || proposal.Folder == "" && len(proposal.Agents) == 0 {
			review, err := a.soundReview(cmp.Or(path, "behalf.yaml"), nil)
			if err != nil {
				return err
			}
			proposal.Settings = review.Config
		}
		tally, err := a.replay(ctx, proposal, filter)
		switch {
		case err != nil:
			return err
		case (check || strict) && tally.Changed > 0:
			return fmt.Errorf("%s would change", screen.Count(tally.Changed, "decision", "decisions"))
		case strict && len(tally.Unjudged) > 0:
			return errors.New("some decisions could not be judged")
		}
		return nil
	})
	command.Example = `  behalf policy replay --policies proposed --since 7d
  behalf policy replay --config behalf.yaml --check
  behalf policy replay --agent-policies triage=triage/policies`
	flags := command.Flags()
	flags.StringVar(&path, "config", "", "propose the policies of this settings `file` and of its manifests (default behalf.yaml, if nothing else is proposed)")
	flags.StringVar(&proposal.Folder, "policies", "", "propose this `folder` in the place of the server's")
	flags.StringToStringVar(&proposal.Agents, "agent-policies", nil, "propose a folder in the place of an agent's own, as `AGENT=FOLDER`; repeat for more")
	flags.Func("since", "only from this `time` on: 2026-03-31, 2026-03-31T14:30, or 2h or 7d for so long ago", timeInto(&filter.Since))
	flags.Func("until", "only before this `time`", timeInto(&filter.Until))
	flags.StringVar(&filter.Task, "task", "", "only the task with this `id`")
	flags.StringVar(&filter.Agent, "agent", "", "only what the agent with this `name` did")
	flags.StringVar(&filter.Person, "person", "", "only what was done on behalf of the person with this `name`")
	flags.StringVar(&filter.Tool, "tool", "", "only the calls of the tool with this `name`")
	flags.BoolVar(&check, "check", false, "fail if any decision would change")
	flags.BoolVar(&strict, "strict", false, "fail also if any could not be judged")
	return command
}

func (a *app) replay(ctx context.Context, proposal policy.Proposal, filter trail.Filter) (tally policy.Tally, _ error) {
	inForce, err := api.PolicyTexts.Call(ctx, a.client, api.TextsRequest{})
	if err != nil {
		return tally, err
	}
	replay, err := policy.NewReplay(ctx, inForce, proposal)
	if err != nil {
		return tally, err
	}
	var shifts shifts
	for request := (&api.HearingsRequest{Filter: filter}); request != nil; {
		page, err := api.PolicyHearings.Call(ctx, a.client, *request)
		if err != nil {
			return tally, err
		}
		for _, h := range page.Hearings {
			if err := a.fetchReleases(ctx, replay.InForce, h.Questions); err != nil {
				return tally, err
			}
			change, err := replay.Hear(ctx, h)
			if change != nil {
				shifts.add(change.Act[0], change.Tool, change.From.Verdict, change.To.Verdict)
				err = a.showChange(*change, replay.Changed == 1)
			}
			if err != nil {
				return tally, err
			}
		}
		request = page.Next
	}
	return replay.Tally, a.showReplay(replay.Tally, shifts)
}

// fetchReleases gives an engine the own policies of the releases that some questions name.
func (a *app) fetchReleases(ctx context.Context, engine *policy.Engine, questions []policy.Input) error {
	for _, question := range questions {
		for _, release := range question.Releases {
			if release == "" || engine.HasRelease(release) {
				continue
			}
			texts, err := api.PolicyTexts.Call(ctx, a.client, api.TextsRequest{Release: release})
			if err == nil {
				err = engine.AddRelease(ctx, release, texts.Files)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// The JSON is one object, written as the changes come. A replay that breaks off leaves it open.
const changesBegin = `{"changes":[`

func (a *app) showChange(change policy.Change, isFirst bool) error {
	if a.json {
		before := ","
		if isFirst {
			before = changesBegin + "\n"
		}
		fmt.Fprint(a.out, before)
		return screen.JSON(a.out, change)
	}
	place, what := change.Task, "started"
	if change.Tool != "" {
		place, what = place+" #"+strconv.FormatInt(change.Seq, 10), "called "+change.Tool
	}
	if change.Dispatch {
		what += ", and it was approved"
	}
	who := strings.Join(append(slices.Clone(change.Act), change.Sub), " for ")
	fmt.Fprintf(a.out, "%s  %s\n", toTheSecond(change.Time), screen.Text(place+"  "+who+" "+what))
	_, err := fmt.Fprintf(a.out, "  %s → %s: %s\n", outcome(a.out, change.From.Verdict), outcome(a.out, change.To.Verdict), screen.Clip(change.Why(), 1000))
	return err
}

func outcome(w io.Writer, verdict policy.Verdict) string {
	return verdicts[verdict].style.On(w, verdict.Outcome())
}

var gaps = map[policy.Gap]string{
	policy.Masked:     "it takes an argument that the trail masks",
	policy.Outlined:   "a rule reads the request to a model, of which the trail has only an outline",
	policy.Unrecorded: "a rule reads the input of a refused start, which the trail did not yet keep",
	policy.Overtaken:  "the settings or manifests of today stop it before policy is asked",
	policy.Outside:    "an outside client used the lake",
	policy.OnTables:   "the call itself is judged, but not its tables, whose rules may have changed",
	policy.TooSlow:    "the rules gave no decision in time",
}

func (a *app) showReplay(tally policy.Tally, shifts shifts) error {
	if a.json {
		if tally.Changed == 0 {
			fmt.Fprint(a.out, changesBegin)
		}
		rest := httpjson.Encode(struct {
			policy.Tally
			Summary []shift `json:"summary"`
		}{tally, shifts.sorted()})
		_, err := fmt.Fprintf(a.out, "],%s\n", screen.Text(string(rest[1:])))
		return err
	}
	if tally.Changed > 0 {
		fmt.Fprintln(a.out)
		if err := shifts.show(a.out, "WOULD BE"); err != nil {
			return err
		}
		fmt.Fprintln(a.out)
	}
	fmt.Fprintf(a.out, "%d of %s would change. The server's policies are of the version %s, and would be of %s.\n",
		tally.Changed, screen.Count(tally.Judged, "decision", "decisions"), screen.Text(tally.InForceVersion), screen.Text(tally.ProposedVersion))
	if tally.Unasked > 0 {
		fmt.Fprintf(a.out, "%s never reached policy.\n", screen.Count(tally.Unasked, "other call", "other calls"))
	}
	for _, gap := range slices.Sorted(maps.Keys(tally.Unjudged)) {
		fmt.Fprintf(a.out, "%s: %s.\n", screen.Yellow.On(a.out, fmt.Sprintf("%d not judged", tally.Unjudged[gap])), screen.Text(cmp.Or(gaps[gap], string(gap))))
	}
	_, err := fmt.Fprintln(a.out, "Both sides were asked with people's rights and the server's settings as they are now.")
	return err
}
