package identity

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// JudgeStart asks policy about a task before StartTask enters it, so that a slow rule holds
// up no other writer. It returns the version that decided, or none if the task has started.
func (s *Server) JudgeStart(ctx context.Context, id string, start step.Start) (version string, err error) {
	return s.judgeStart(ctx, id, start, func(tx *ledger.Tx) (*ledger.Delegation, error) {
		delegation, err := tx.Delegation(start.Delegation)
		if err != nil {
			return nil, err
		}
		return delegation, s.checkStands(tx, delegation)
	})
}

// JudgeRun is JudgeStart under a delegation that a person has yet to make.
func (s *Server) JudgeRun(ctx context.Context, person string, asked terms.Delegation, id string, input json.RawMessage) (version string, err error) {
	return s.judgeStart(ctx, id, step.Start{Input: input}, func(tx *ledger.Tx) (*ledger.Delegation, error) {
		if person == trail.Administrator {
			return nil, refusal.New(refusal.Forbidden, "only a person can start a task: say who with --as NAME")
		}
		return s.propose(tx, person, asked)
	})
}

// StartJudged is StartTask after JudgeStart has given version. If a release has come between
// the two, and the task gets rules that were not asked, it must be judged again.
func (s *Server) StartJudged(tx *ledger.Tx, id string, start step.Start, version string) (*ledger.Task, error) {
	task, err := s.StartTask(tx, id, start)
	if err != nil {
		return nil, err
	}
	if tx.DecidedBy(version); version == "" || !task.Created.Equal(tx.Now) {
		return task, nil
	}
	return task, s.policy.CheckJudged(version, task.Agent, s.config.AgentAt(task.Agent, task.Release()).Release)
}

// A grantor returns the delegation under which a task would start.
type grantor func(*ledger.Tx) (*ledger.Delegation, error)

func (s *Server) judgeStart(ctx context.Context, id string, start step.Start, under grantor) (version string, _ error) {
	// The newest release may be the first with a rule about starts.
	if err := s.ledger.View(ctx, s.agents.Refresh); err != nil {
		return "", err
	}
	// The built-in rule says no more than a delegation's own checks do.
	version, judges := s.policy.JudgesStarts()
	if !judges && !s.policy.Shadow().JudgesStarts() {
		return version, nil
	}
	questions, err := s.startQuestions(ctx, id, start, under)
	if err == nil {
		s.shadowStart(questions)
	}
	switch {
	case !judges:
		return version, nil
	case refusal.CodeOf(err) == refusal.Conflict:
		return "", nil
	case err != nil:
		return "", err
	}
	for i, question := range questions {
		decision, err := s.policy.Decide(ctx, question)
		switch {
		case err != nil:
			return "", err
		case decision.Reason != "":
			return "", s.refuseStart(ctx, question, start.Delegation, decision)
		case i == 0:
			version = decision.Version
		default:
			version = policy.JointVersion(version, decision.Version)
		}
	}
	return version, nil
}

// startQuestions returns one for each version that the task could get.
func (s *Server) startQuestions(ctx context.Context, id string, start step.Start, under grantor) (questions []policy.Input, _ error) {
	task := &policy.Task{ID: id, Input: start.Input}
	err := s.ledger.View(ctx, func(tx *ledger.Tx) error {
		if err := CheckTaskID(tx, id); err != nil {
			return err
		}
		delegation, err := under(tx)
		if err == nil && start.InputRef != "" {
			task.Input, err = tx.Load(ledger.Ref(start.InputRef))
		}
		if err != nil {
			return err
		}
		candidates := []ledger.Delegation{*delegation}
		if canary := s.config.Released.State(delegation.Agent).Canary; canary != "" && len(delegation.Above) == 0 {
			candidates = append(candidates, *delegation)
			candidates[1].Versions = []string{canary}
		}
		for _, candidate := range candidates {
			question, err := s.questionAbout(tx, &candidate, policy.Call{})
			if err != nil {
				return err
			}
			question.Task = task
			questions = append(questions, question)
		}
		return nil
	})
	return questions, cmp.Or(err, checkReadsOneWay(task))
}

// checkReadsOneWay refuses an input in which policy and the agent could find different values.
func checkReadsOneWay(task *policy.Task) error {
	if task.Input == nil {
		return nil
	}
	if err := wire.CheckValue(task.Input, wire.InputLimit); err != nil {
		return err
	}
	if _, err := canonical.Form(task.Input); err != nil {
		return refusal.New(refusal.Invalid, "%s is refused: %v", wire.InputLimit.Name, err)
	}
	return nil
}

// refuseStart records the refusal under no task, since the id stays free.
func (s *Server) refuseStart(ctx context.Context, question policy.Input, delegation string, decision policy.Decision) error {
	err := s.ledger.UpdateTask(ctx, ledger.NoTask, func(tx *ledger.Tx) error {
		event := trail.New(trail.TaskRefused, tx.Now)
		event.Sub, event.Act, event.Delegation, event.Target = question.Person.Name, question.Act, delegation, question.Task.ID
		event.Error, event.PolicyVersion = decision.Reason, decision.Version
		// With these, a replay can ask again.
		event.Scopes, event.Input = question.Delegation.Scopes, httpjson.Encode(question.Task.Input)
		if len(question.Releases) > 0 {
			event.Release = question.Releases[0]
		}
		tx.Record(event)
		return nil
	})
	return cmp.Or(err, refusal.New(refusal.Forbidden, "policy refuses the task: %s", decision.Reason))
}
