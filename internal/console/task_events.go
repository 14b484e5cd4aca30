package console

import (
	"context"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/console/timeline"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/trail"
)

var taskEventKinds = []string{"all", "launches", "checkpoints", "thoughts", "reads", "effects", "approvals", "problems"}

// kindOfEvent puts each event under one kind besides "all".
func kindOfEvent(m *trail.Mark) string {
	switch {
	case m.Type == trail.Thought:
		return "thoughts"
	case m.Type == trail.StateActive || m.Type == trail.StateSuspended:
		return "checkpoints"
	case slices.Contains([]trail.Type{trail.CallDenied, trail.OutcomeUnknown, trail.OutcomeResolved, trail.Diverged}, m.Type) || m.Type == trail.CallFinished && bool(m.Failed):
		return "problems"
	case m.Type == trail.CallAdmitted || m.Type == trail.CallFinished:
		return kindOfCall(m)
	case m.Call != "" && m.Type != trail.ChildStarted && m.Type != trail.SecretLeased && m.Type != trail.SecretRevoked:
		return "approvals"
	default:
		return "launches"
	}
}

func kindOfCall(m *trail.Mark) string {
	switch timeline.KindOfCall(m) {
	case timeline.Effect:
		return "effects"
	case timeline.Read:
		return "reads"
	default:
		return "launches"
	}
}

// taskEvents is one page of the timeline in words.
type taskEvents struct {
	Kind   string
	Kinds  []string
	Counts map[string]int
	// Page counts from 1. It is asked for as 0 to follow the last.
	Page, Pages       int
	Earlier, Later    int
	First, Last, Size int
	Lines             []taskEventLine
}

type taskEventLine struct {
	ID, Task    string
	Seq         int64
	Time        time.Time
	Label, Tone string
	Text        string
	// Thought says that Text is the agent's own, and Saved that the event has a state.
	Thought, Saved bool
}

var taskEventTones = map[screen.Style]string{screen.Green: "approved", screen.Yellow: "pending", screen.Red: "denied", screen.Cyan: "running"}

func readEventFilter(form url.Values) (e taskEvents, err error) {
	e = taskEvents{Kind: "all", Kinds: taskEventKinds, Page: 1}
	if form.Has("kind") {
		if e.Kind = form.Get("kind"); !slices.Contains(taskEventKinds, e.Kind) {
			return e, refusal.New(refusal.Invalid, "there is no kind of event %.40q", e.Kind)
		}
	}
	if asked := form.Get("page"); asked == "last" {
		e.Page = 0
	} else if asked != "" {
		if e.Page, err = strconv.Atoi(asked); err != nil || e.Page < 1 {
			return e, refusal.New(refusal.Invalid, "the page is a number from 1, or last")
		}
	}
	return e, nil
}

func (e *taskEvents) fill(ctx context.Context, history api.TaskHistory) error {
	e.Counts = map[string]int{"all": len(history.Marks)}
	var marks []*trail.Mark
	for _, mark := range history.Marks {
		kind := kindOfEvent(mark)
		if e.Counts[kind]++; e.Kind == "all" || e.Kind == kind {
			marks = append(marks, mark)
		}
	}
	e.Size, e.Pages = len(marks), max(1, (len(marks)+rowsOnPage-1)/rowsOnPage)
	if e.Page == 0 || e.Page > e.Pages {
		e.Page = e.Pages
	}
	e.Earlier, e.Later = e.Page-1, (e.Page+1)%(e.Pages+1)
	e.First, e.Last = e.Earlier*rowsOnPage+1, min(e.Page*rowsOnPage, e.Size)
	events, err := history.Briefs(ctx, marks[e.First-1:e.Last])
	for _, event := range events {
		e.Lines = append(e.Lines, tellTaskEvent(event))
	}
	return err
}

func tellTaskEvent(event trail.Event) taskEventLine {
	told := story.Describe(event)
	line := taskEventLine{
		ID: event.ID, Task: event.Task, Seq: event.Seq, Time: event.Time, Label: told.Label, Tone: taskEventTones[told.Style], Text: told.Text,
		Thought: event.Type == trail.Thought, Saved: event.Type == trail.StateActive || event.Type == trail.StateSuspended,
	}
	if line.Thought {
		line.Text = event.Text
	}
	return line
}
