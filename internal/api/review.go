package api

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// ErrUnseen is the one answer for a request that does not exist and for one that is not the reader's.
var ErrUnseen = refusal.New(refusal.NotFound, "there is no such request, or it is not for you to see")

// Progress is how far a request for approval has come.
type Progress struct {
	*ledger.Approval
	Task  *ledger.Task
	Call  *ledger.Call
	Votes []*ledger.Vote
	Now   time.Time
}

func progressOf(tx *ledger.Tx, id string) (p Progress, err error) {
	if p.Approval, err = tx.Approval(id); err != nil {
		return p, err
	}
	if p.Task, p.Call, err = tx.Subject(p.Approval); err != nil {
		return p, err
	}
	p.Now = tx.Now
	p.Votes, err = tx.Votes(p.Approval)
	return p, err
}

// Open reports whether it can still be decided.
func (p Progress) Open() bool { return p.OpenAt(p.Now) }

// Left is the time until it expires.
func (p Progress) Left() time.Duration { return p.Expires.Sub(p.Now) }

// Escalated reports whether the second group can decide.
func (p Progress) Escalated() bool { return p.EscalatedAt(p.Now) }

// Needed is how many more people must approve an open request.
func (p Progress) Needed() int { return max(p.Quorum-len(p.Votes), 1) }

// Outcome is pending, approved, denied, expired or withdrawn.
func (p Progress) Outcome() string {
	switch {
	case p.State == ledger.Approved:
		return "approved"
	case p.State == ledger.Denied:
		return "denied"
	case p.State == ledger.Pending && !p.Open():
		return string(ledger.Expired)
	default:
		return string(p.State)
	}
}

// A Standing is a request's progress, and one reader's part in it.
type Standing struct {
	Progress
	// Decides says that it waits for the reader, and Voted that they have answered.
	Decides, Voted bool
	ReadsTask      bool
}

func (s *Server) standing(tx *ledger.Tx, actor trail.Actor, id string) (Standing, error) {
	progress, err := progressOf(tx, id)
	if ledger.IsNotFound(err) {
		return Standing{}, ErrUnseen
	} else if err != nil {
		return Standing{}, err
	}
	st := Standing{Progress: progress, ReadsTask: actor.CheckReads(progress.Task.Person) == nil}
	st.Voted = slices.ContainsFunc(st.Votes, func(vote *ledger.Vote) bool { return vote.Person == actor.By })
	switch err := s.CheckDecides(tx, actor, st.Approval); {
	case err == nil:
		st.Decides = st.Open() && !st.Voted
	case !refusal.Final(err):
		return Standing{}, err
	case st.ReadsTask || st.Voted:
	case errors.As(err, new(roleLacking)):
		return Standing{}, err
	default:
		return Standing{}, ErrUnseen
	}
	return st, nil
}

// ApprovalStanding costs little, whatever the size of the call. Like Review, it is for whoever
// may decide the request, has voted on it, or may read its task.
func (s *Server) ApprovalStanding(ctx context.Context, actor trail.Actor, id string) (Standing, error) {
	return view(ctx, s, func(tx *ledger.Tx) (Standing, error) { return s.standing(tx, actor, id) })
}

// A Review is all that the ledger has for an approver to read.
type Review struct {
	Standing
	Arguments json.RawMessage
	Purpose   string
	// Line has the task and then its ancestors.
	Line []*ledger.Task
	// Scope is the tool's. Lent says that the task lacks it, so that it comes from an approver.
	Scope string
	Lent  bool
	// LacksRole says that only the role approver keeps the reader from deciding.
	LacksRole bool
	// ToApprove and ToDeny are WebAuthn's options, if the reader decides and has a passkey.
	ToApprove, ToDeny string
}

// Review gathers a request for its page.
func (s *Server) Review(ctx context.Context, actor trail.Actor, id string) (Review, error) {
	return view(ctx, s, func(tx *ledger.Tx) (r Review, err error) {
		if r.Standing, err = s.standing(tx, actor, id); err != nil {
			return r, err
		}
		_, _, tool, _ := s.Gateway.Config.Tool(r.Call.Tool)
		r.Scope, r.Purpose = tool.Scope, s.Gateway.Config.Agent(r.Task.Agent).Purpose
		if r.Arguments, err = tx.Load(r.Call.Arguments); err != nil {
			return r, err
		}
		if r.Line, err = tx.Line(r.Task); err != nil || !r.Open() {
			return r, err
		}
		if r.Lent, err = s.Identity.Lacks(tx, r.Task, r.Scope); err != nil {
			return r, err
		}
		if !r.Decides {
			r.LacksRole = errors.As(s.CheckDecides(tx, actor, r.Approval), new(roleLacking))
			return r, nil
		}
		options := func(decision ledger.ApprovalState) (string, error) {
			return s.Identity.Passkeys().DecisionOptions(tx, r.Approval, r.Call, ledger.Verdict{State: decision, Approver: actor.By})
		}
		if r.ToApprove, err = options(ledger.Approved); err == nil {
			r.ToDeny, err = options(ledger.Denied)
		}
		return r, err
	})
}

// DecideReviewed records the actor's answer to the call that they were shown. Whoever has a
// passkey approves with it, so that a stolen cookie approves nothing here.
func (s *Server) DecideReviewed(ctx context.Context, actor trail.Actor, r Review, digest string, verdict ledger.Verdict) error {
	err := s.Ledger.View(ctx, func(tx *ledger.Tx) error {
		if err := s.CheckDecides(tx, actor, r.Approval); err != nil || verdict.State != ledger.Approved || len(verdict.Assertion) > 0 {
			return err
		}
		keys, err := s.Identity.Passkeys().Usable(tx, actor.By)
		if len(keys) > 0 {
			return refusal.New(refusal.Forbidden, "it takes your passkey to approve, and none answered")
		}
		return err
	})
	if err != nil {
		return err
	}
	verdict.Approver, verdict.Via = actor.By, actor.Via
	return s.Identity.Decide(ctx, r.ID, digest, verdict)
}
