package identity

import (
	"context"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// Shadow offers a task's call to the shadow's policies, if there are any. It never waits.
func (s *Server) Shadow(task, call string, question policy.Input) {
	if s.policy.Shadow() == nil {
		return
	}
	matter := policy.Matter{Time: s.ledger.Now(), Task: task, Call: call, Tool: question.Call.Tool, Sub: question.Person.Name, Act: question.Act}
	s.policy.Shadow().Offer(len(question.Call.Arguments), func(context.Context) (policy.Hearing, error) {
		questions, err := question.ForEachChild(s.ChildQuestion)
		if refusal.Final(err) {
			return policy.Hearing{}, nil
		}
		return policy.Hearing{Matter: matter, Questions: asked(questions), ToolApproval: s.toolApproval(matter.Tool)}, err
	})
}

// ShadowDispatch is Shadow for an approved call that is about to go out.
func (s *Server) ShadowDispatch(event trail.Event) {
	s.policy.Shadow().Offer(len(event.Arguments), func(ctx context.Context) (hearing policy.Hearing, _ error) {
		err := s.ledger.View(ctx, func(tx *ledger.Tx) error {
			h, err := s.HearingOf(tx, event)
			if h != nil {
				hearing = *h
			}
			return err
		})
		return hearing, err
	})
}

func (s *Server) shadowStart(questions []policy.Input) {
	first := questions[0]
	hearing := policy.Hearing{Matter: policy.Matter{Time: s.ledger.Now(), Task: first.Task.ID, Sub: first.Person.Name, Act: first.Act}, Questions: questions}
	s.policy.Shadow().Offer(len(first.Task.Input), func(context.Context) (policy.Hearing, error) { return hearing, nil })
}
