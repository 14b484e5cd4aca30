package api

import (
	"context"
	"slices"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// The operations on policies.
const (
	PolicyStatus Method[struct{}, policy.Status]       = "/policy/status"
	ExplainCall  Method[ExplainRequest, ExplainedCall] = "/policy/explain"
)

// ExplainRequest names an event of a task's. With no Seq it means the last refused call,
// or if there is none the last call.
type ExplainRequest struct {
	Task string `json:"task"`
	Seq  int64  `json:"seq"`
	// Questions asks for those in the place of an explanation, to put them to other policies.
	Questions bool `json:"questions"`
}

// ExplainedCall is an event, and what policy says of its call.
type ExplainedCall struct {
	Event trail.Event `json:"event"`
	policy.Explanation
	Questions []policy.Input `json:"questions,omitempty"`
}

func (s *Server) addPolicy(all routes) {
	add(all, PolicyStatus, func(_ context.Context, actor trail.Actor, _ struct{}) (policy.Status, error) {
		return s.Policy.Status(), actor.CheckReads("")
	})
	add(all, ExplainCall, s.explainCall)
	add(all, PolicyTexts, s.policyTexts)
	add(all, PolicyHearings, s.policyHearings)
}

func (s *Server) explainCall(ctx context.Context, actor trail.Actor, request ExplainRequest) (explained ExplainedCall, err error) {
	if err := s.CheckReads(ctx, actor, request.Task); err != nil {
		return explained, err
	}
	// The questions hold an approver's rights.
	readsOthers := actor.CheckReads("")
	if request.Questions && readsOthers != nil {
		return explained, readsOthers
	}
	if explained.Event, err = s.findDecided(ctx, request); err != nil {
		return explained, err
	}
	questions, err := view(ctx, s, func(tx *ledger.Tx) ([]policy.Input, error) { return s.Identity.QuestionsBehind(tx, explained.Event) })
	switch {
	case refusal.Final(err):
		explained.Explanation, err = policy.Unasked(err.Error()), nil
	case err != nil:
	case request.Questions:
		explained.Questions = questions
	default:
		explained.Explanation, err = s.Policy.Explain(ctx, s.Gateway.Config, explained.Event.PolicyVersion, questions...)
	}
	if approver := explained.Input.Approver; approver != nil && readsOthers != nil {
		explained.Input.Approver = &policy.Person{Name: approver.Name}
	}
	return explained, err
}

var decided = []trail.Type{trail.CallDenied, trail.CallAdmitted, trail.ApprovalRequested}

func (s *Server) findDecided(ctx context.Context, request ExplainRequest) (found trail.Event, err error) {
	if err := s.mustCatchUp(ctx, listingPatience, "the call may be missing"); err != nil {
		return found, err
	}
	approvers := map[string]string{}
	err = s.Store.Read(ctx, &trail.Cursor{Task: request.Task}, func(event trail.Event) error {
		if event.Type == trail.ApprovalDecided && event.Decision == string(ledger.Approved) {
			approvers[event.Approval] = event.Approver
		}
		isLatest := request.Seq == 0 && (event.Type == trail.CallDenied || found.Type != trail.CallDenied)
		if slices.Contains(decided, event.Type) && (isLatest || event.Seq == request.Seq) {
			found, found.Approver = event, approvers[event.Approval]
		}
		return nil
	})
	switch {
	case err != nil || found.Type != "":
		return found, err
	case request.Seq == 0:
		return found, refusal.New(refusal.NotFound, "the trail has no call of this task")
	default:
		return found, refusal.New(refusal.NotFound, "the task has no event %d of the type CALL_DENIED, CALL_ADMITTED or APPROVAL_REQUESTED; `behalf trail list --task` gives their numbers", request.Seq)
	}
}
