package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// maxLanes includes the folded one.
const maxLanes = 6

// A lane is what one task did, or all the folded ones.
type lane struct {
	task   ledger.TaskRow
	depth  int
	folded []ledger.TaskRow
	items  map[Kind][]*item
}

// An item is one thing to draw. What takes a moment has no until.
type item struct {
	mark        *trail.Mark
	from, until time.Time
	// label is drawn if there is room.
	label string
}

// gather returns the lanes from top to bottom, each task above its children.
func gather(family []ledger.TaskRow, marks []*trail.Mark, end time.Time) []*lane {
	own, rest := ownLanes(family), &lane{items: map[Kind][]*item{}}
	var lanes []*lane
	stories := map[string]*story{}
	var place func(task ledger.TaskRow, depth int)
	children := map[string][]ledger.TaskRow{}
	for _, task := range family[1:] {
		children[task.Parent] = append(children[task.Parent], task)
	}
	place = func(task ledger.TaskRow, depth int) {
		l := rest
		if own[task.ID] {
			l = &lane{task: task, depth: depth, items: map[Kind][]*item{}}
			lanes = append(lanes, l)
		} else {
			rest.folded = append(rest.folded, task)
		}
		stories[task.ID] = &story{lane: l, end: end, asked: map[string]*item{}}
		for _, child := range children[task.ID] {
			place(child, depth+1)
		}
	}
	place(family[0], 0)
	for _, mark := range marks {
		if s := stories[mark.Task]; s != nil {
			s.add(mark)
		}
	}
	if len(rest.folded) > 0 {
		// Among many tasks, some always wait.
		delete(rest.items, Wait)
		lanes = append(lanes, rest)
	}
	return lanes
}

// ownLanes picks the first task, then those that need a person or went wrong, then the oldest.
func ownLanes(family []ledger.TaskRow) map[string]bool {
	urgency := map[step.Status]int{step.OutcomeUnknown: 3, step.AwaitingApproval: 2, step.Failed: 1}
	picked := slices.Clone(family)
	if len(picked) > maxLanes {
		slices.SortStableFunc(picked[1:], func(a, b ledger.TaskRow) int { return urgency[b.Status] - urgency[a.Status] })
		picked = picked[:maxLanes-1]
	}
	own := map[string]bool{}
	for _, task := range picked {
		own[task.ID] = true
	}
	return own
}

// A story follows one task. What it opens lasts to the picture's end, until it is closed.
type story struct {
	*lane
	end                 time.Time
	launch, token, wait *item
	asked               map[string]*item
	// waitsFor is what the launch has called that will keep the task waiting.
	waitsFor string
}

func (s *story) note(kind Kind, mark *trail.Mark, label string) *item {
	noted := &item{mark: mark, from: mark.Time, label: label}
	s.items[kind] = append(s.items[kind], noted)
	return noted
}

func (s *story) open(kind Kind, mark *trail.Mark, label string) *item {
	opened := s.note(kind, mark, label)
	opened.until = s.end
	return opened
}

func (i *item) close(at time.Time) {
	if i != nil && at.Before(i.until) {
		i.until = at
	}
}

var builtinWaits = map[string]string{wire.SleepTool: "sleeps", wire.DelegateTool: "waits for children"}

func (s *story) add(m *trail.Mark) {
	switch m.Type {
	case trail.TokenIssued:
		s.endLaunch(m)
		s.token = s.open(Token, m, "")
		s.token.close(m.Expires)
	case trail.Launched:
		s.wait.close(m.Time)
		s.launch, s.waitsFor = s.open(Launch, m, fmt.Sprint("#", m.Epoch)), ""
	case trail.LaunchEnded:
		s.endLaunch(m)
		s.wait = s.open(Wait, m, cmp.Or(s.waitsFor, "suspended"))
	case trail.TaskEnded:
		s.endLaunch(m)
	case trail.StateActive:
		s.note(Checkpoint, m, "")
	case trail.StateSuspended:
		s.note(Suspension, m, "")
	case trail.ApprovalRequested:
		s.asked[m.Call], s.waitsFor = s.open(Approval, m, m.Tool), "waits for approval"
	case trail.ApprovalDecided:
		s.asked[m.Call].close(m.Time)
		s.addDecision(m)
	default:
		s.addCall(m)
	}
}

// endLaunch ends the token too, which works for one launch only.
func (s *story) endLaunch(m *trail.Mark) {
	s.launch.close(m.Time)
	s.wait.close(m.Time)
	if s.token != nil && !s.token.mark.Expires.After(m.Time) {
		s.note(Expiry, s.token.mark, "").from = s.token.mark.Expires
	}
	s.token.close(m.Time)
	s.token = nil
}

func (s *story) addDecision(m *trail.Mark) {
	switch ledger.ApprovalState(m.Decision) {
	case ledger.Approved:
		s.note(Granted, m, "approved by "+cmp.Or(strings.Join(m.Approvers, ", "), m.Approver))
	case ledger.Denied:
		s.note(Denied, m, "denied by "+m.Approver)
	default:
		s.note(Denied, m, m.Decision)
	}
}

// KindOfCall says whether an event's call is a Read or an Effect, or only makes the task Wait.
func KindOfCall(m *trail.Mark) Kind {
	switch {
	case builtinWaits[m.Tool] != "":
		return Wait
	case m.Effect == "" || config.Effect(m.Effect) == config.Read:
		return Read
	default:
		return Effect
	}
}

func (s *story) addCall(m *trail.Mark) {
	switch {
	case m.Type == trail.CallAdmitted && KindOfCall(m) == Wait:
		s.waitsFor = builtinWaits[m.Tool]
	case m.Type == trail.CallAdmitted:
		s.note(KindOfCall(m), m, m.Tool)
	case m.Type == trail.CallDenied:
		s.note(Refusal, m, m.Tool)
	case m.Type == trail.CallFinished && bool(m.Failed):
		s.note(Failure, m, m.Tool)
	case m.Type == trail.OutcomeUnknown:
		s.note(Unknown, m, m.Tool)
	case m.Type == trail.OutcomeResolved:
		s.note(Resolution, m, "resolved: "+m.Decision)
	}
}

// heading fits the lane's name to room characters.
func (l *lane) heading(room int) Heading {
	if len(l.folded) > 0 {
		return Heading{Agent: fmt.Sprintf("%d more tasks", len(l.folded)), Name: "folded into one lane"}
	}
	h := Heading{Task: l.task.ID, Agent: screen.Clip(l.task.Agent, room/2), Status: string(l.task.Status), Child: l.depth > 0}
	// Children's ids differ at their ends.
	name := []rune(screen.Text(l.task.ID))
	if room = max(4, room-len(h.Agent)-len(h.Status)); len(name) > room {
		name = append([]rune("…"), name[len(name)-room+1:]...)
	}
	h.Name = string(name)
	return h
}
