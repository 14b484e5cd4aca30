package identity

import (
	"cmp"
	"encoding/json"
	"strings"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// Decides reports whether an event records what policy may have been asked about.
func Decides(event trail.Event) bool {
	switch event.Type {
	case trail.CallAdmitted, trail.CallDenied, trail.ApprovalRequested, trail.TaskRefused:
		return true
	default:
		// A child is decided as its parent's call.
		return event.Type == trail.TaskStarted && event.Parent == ""
	}
}

// HearingOf gathers what it takes to decide again an event that [Decides], as
// [Server.QuestionsBehind] does. It is nil if an earlier event of the call has said it all.
func (s *Server) HearingOf(tx *ledger.Tx, event trail.Event) (_ *policy.Hearing, err error) {
	h := &policy.Hearing{Matter: policy.Matter{
		Time: event.Time, Task: event.Task, Seq: event.Seq, Call: event.Call, Tool: event.Tool, Sub: event.Sub, Act: event.Act,
	}}
	tx.Now, h.ToolApproval = event.Time, s.toolApproval(event.Tool)
	h.Hidden, h.Gap = hiddenIn(event)
	switch {
	case event.Type == trail.TaskStarted || event.Type == trail.TaskRefused:
		h.Task = cmp.Or(event.Task, event.Target)
		h.Questions, err = s.startBehind(tx, event)
	case event.Task == "":
		h.Gap = policy.Outside
	case event.Approval != "" && event.Type != trail.ApprovalRequested && event.Tool != config.CatalogTool:
		if err = s.dispatchBehind(tx, event, h); h.Dispatch == nil && (err == nil || refusal.Final(err)) {
			return nil, nil
		}
	default:
		h.Questions, err = s.QuestionsBehind(tx, event)
	}
	if refusal.Final(err) {
		h.Questions, h.Gap, err = nil, whyUnasked(event, err), nil
	}
	h.Questions = asked(h.Questions)
	h.Tables = len(h.Questions) > 0 && (event.Tool == config.CatalogTool || s.config.IsLakeTool(event.Tool))
	return h, err
}

// whyUnasked is the gap of an event whose questions are refused. A denial may well have been that refusal.
func whyUnasked(event trail.Event, refused error) policy.Gap {
	switch {
	case len(event.Masked) > 0 && event.Error != refused.Error():
		return policy.Masked
	case event.Type == trail.CallDenied:
		return ""
	default:
		return policy.Overtaken
	}
}

func (s *Server) toolApproval(name string) *config.Approval {
	_, _, tool, _ := s.config.Tool(name)
	return tool.Approval
}

// asked is none for a call of behalf__delegate that has no child, which policy never sees.
func asked(questions []policy.Input) []policy.Input {
	if len(questions) == 1 && questions[0].Call.Tool == wire.DelegateTool && questions[0].Child == nil {
		return nil
	}
	return questions
}

// hiddenIn returns the paths in policy's input of which an event lacks the values.
func hiddenIn(event trail.Event) (paths []string, why policy.Gap) {
	if event.Type == trail.TaskRefused && event.Input == nil {
		return []string{"task.input", "delegation"}, policy.Unrecorded
	}
	for _, name := range event.Masked {
		if why = policy.Masked; event.Tool == wire.DelegateTool {
			// Each question has the arguments of one child.
			name = strings.TrimPrefix(strings.ToLower(name), "each.")
			paths = append(paths, "child."+name)
		}
		paths = append(paths, "call.arguments."+name)
	}
	var model struct{ Request json.RawMessage }
	if event.Tool == wire.ModelTool && (json.Unmarshal(event.Arguments, &model) != nil || model.Request == nil) {
		paths, why = append(paths, "call.arguments.request"), policy.Outlined
	}
	return paths, why
}

func (s *Server) startBehind(tx *ledger.Tx, event trail.Event) ([]policy.Input, error) {
	// A refused start has left no task, and may have left no delegation.
	delegation := chainOf(event.Act...)
	delegation.Person, delegation.Scopes, delegation.Expires = event.Sub, event.Scopes, event.Time.Add(1)
	if event.Release != "" {
		delegation.Versions = []string{event.Release}
	}
	err := s.agents.Load(tx, event.Release)
	if event.Type == trail.TaskStarted {
		var task *ledger.Task
		if task, err = tx.Task(event.Task); err == nil {
			delegation, err = s.delegationOf(tx, task)
		}
	}
	if err != nil {
		return nil, err
	}
	question, err := s.questionAbout(tx, delegation, policy.Call{})
	question.Task = &policy.Task{ID: cmp.Or(event.Task, event.Target), Input: event.Input}
	return []policy.Input{question}, err
}

// dispatchBehind fills in a hearing only if the call was approved, and so was decided again.
func (s *Server) dispatchBehind(tx *ledger.Tx, event trail.Event, h *policy.Hearing) error {
	approval, _, err := tx.Tally(event.Approval)
	if err != nil || approval.State != ledger.Approved {
		return err
	}
	task, call, err := tx.Subject(approval)
	if err != nil {
		return err
	}
	first, err := s.Question(tx, task, call.Tool, event.Arguments, "")
	if err != nil {
		return err
	}
	question, err := s.QuestionAtDispatch(tx, task, call, event.Arguments)
	if err != nil {
		return err
	}
	others := question.OtherApprovers
	question.OtherApprovers = nil
	h.Questions, h.Requested, h.Dispatch = []policy.Input{first}, approval.Created, []policy.Input{question}
	for _, question.Approver = range others {
		h.Dispatch = append(h.Dispatch, question)
	}
	return nil
}
