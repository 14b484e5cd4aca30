package triage

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/agent"
)

// flowSlack allows for flow logs, which may date a flow from the start of its minute.
const flowSlack = time.Minute

func checkFeeds(ctx context.Context, task *agent.Task, s *State) (agent.Next, error) {
	var question FeedQuestion
	for _, f := range s.Open {
		question.Sightings = append(question.Sightings, Sighting{Name: f.Name, Address: f.Public.Address, Time: f.Internal.Time})
	}
	var answer FeedAnswer
	if err := task.Call(ctx, "net__check_feeds", question, &answer); err != nil {
		return s.doWithout(err, stepFeeds, stepFlows)
	}
	if s.mustWait(answer.Progress) {
		return agent.Goto(stepFeeds), nil
	}
	if len(answer.Verdicts) != len(s.Open) {
		return agent.Next{}, fmt.Errorf("got %d verdicts for %d sightings", len(answer.Verdicts), len(s.Open))
	}
	for i, verdict := range answer.Verdicts {
		s.Open[i].Feeds = verdict
	}
	s.Retrying = false
	return agent.Goto(stepFlows), nil
}

func traceFlows(ctx context.Context, task *agent.Task, s *State) (agent.Next, error) {
	var question FlowQuestion
	for _, f := range s.Open {
		question.Searches = append(question.Searches, FlowSearch{
			Client: f.Client,
			Peers:  []string{f.Public.Address, f.Internal.Address},
			From:   f.Public.Time.Add(-flowSlack),
			To:     f.Internal.Time.Add(s.Settings.Gap + flowSlack),
		})
	}
	var answer FlowAnswer
	if err := task.Call(ctx, "net__flows", question, &answer); err != nil {
		return s.doWithout(err, stepFlows, stepJudge)
	}
	if s.mustWait(answer.Progress) {
		return agent.Goto(stepFlows), nil
	}
	if len(answer.Flows) != len(s.Open) {
		return agent.Next{}, fmt.Errorf("got %d lists of flows for %d searches", len(answer.Flows), len(s.Open))
	}
	for i, flows := range answer.Flows {
		s.Open[i].Flows = flows
	}
	s.Retrying = false
	return agent.Goto(stepJudge), nil
}

// doWithout tries a failed call for evidence once more, and then notes the gap and
// goes on: a delegation that leaves out the feeds can still catch a rebinding.
func (s *State) doWithout(err error, again, onward string) (agent.Next, error) {
	refusal, ok := errors.AsType[*agent.ToolError](err)
	if !ok {
		return agent.Next{}, err
	}
	if s.Retrying = !s.Retrying; s.Retrying {
		return agent.Goto(again), nil
	}
	gaps := &s.Result.Gaps
	cause := "some findings lack the evidence of " + refusal.Tool
	// This goes first, where no number of other gaps can crowd it out.
	if !slices.ContainsFunc(gaps.First, func(p Problem) bool { return strings.HasPrefix(p.Cause, cause) }) {
		gaps.Count++
		gaps.First = slices.Insert(gaps.First, 0, Problem{Cause: cause + ": " + refusal.Reason})
	}
	return agent.Goto(onward), nil
}
