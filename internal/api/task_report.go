package api

import (
	"context"
	"encoding/json"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// A report is asked for again and again, so all of it is bounded.
const (
	maxFamily   = 1000
	maxWaits    = 10
	maxExcerpt  = 16 << 10
	maxArgument = 64 << 10
)

// FindTasks returns the newest tasks that pass the filter, of those that the actor may read.
func (s *Server) FindTasks(ctx context.Context, actor trail.Actor, filter ledger.TaskFilter, limit int) ([]ledger.TaskRow, error) {
	if !actor.Audits() {
		if filter.Person != "" && filter.Person != actor.By {
			return nil, nil
		}
		filter.Person = actor.By
	}
	return view(ctx, s, func(tx *ledger.Tx) ([]ledger.TaskRow, error) { return tx.FindTasks(filter, limit) })
}

// A TaskReport is what the ledger knows of a task.
type TaskReport struct {
	*ledger.Task
	Now   time.Time
	Grant *ledger.Delegation
	// Family is the task and then its descendants. MoreFamily says that some are left out.
	Family     []ledger.TaskRow
	MoreFamily bool
	// Steers says that the actor may stop the task and resolve its calls.
	Steers        bool
	Given, Gave   ledger.Excerpt
	SleepsUntil   time.Time
	Approvals     []AwaitedApproval
	MoreApprovals int
	Unknown       []HeldCall
	MoreUnknown   int
}

// An AwaitedApproval holds up a task or one of its descendants.
type AwaitedApproval struct {
	*ledger.Approval
	Tool string
}

// A HeldCall has an unknown outcome.
type HeldCall struct {
	ID, Tool  string
	Arguments ledger.Excerpt
}

// readableTask refuses a task that is someone else's just as one that does not exist.
func readableTask(tx *ledger.Tx, actor trail.Actor, id string) (*ledger.Task, error) {
	task, err := tx.Task(id)
	if ledger.IsNotFound(err) && actor.CheckReads("") != nil || err == nil && actor.CheckReads(task.Person) != nil {
		return nil, refusal.New(refusal.Forbidden, "no task of yours has this id, and reading other people's takes the role auditor or admin")
	}
	return task, err
}

// ReadableTask returns a task to an actor who may read it, and tells others nothing.
func (s *Server) ReadableTask(ctx context.Context, actor trail.Actor, id string) (*ledger.Task, error) {
	return view(ctx, s, func(tx *ledger.Tx) (*ledger.Task, error) { return readableTask(tx, actor, id) })
}

// ReportTask says on whose authority a task runs, and what it waits for.
func (s *Server) ReportTask(ctx context.Context, actor trail.Actor, id string) (*TaskReport, error) {
	return view(ctx, s, func(tx *ledger.Tx) (*TaskReport, error) {
		task, err := readableTask(tx, actor, id)
		if err != nil {
			return nil, err
		}
		r := &TaskReport{Task: task, Now: tx.Now, Steers: actor.CheckOwns(task.Person) == nil}
		for _, add := range []func(*ledger.Tx) error{r.addFamily, r.addValues, r.addApprovals, r.addCalls} {
			if err := add(tx); err != nil {
				return nil, err
			}
		}
		r.Grant, err = tx.Delegation(task.Delegation)
		return r, err
	})
}

func (r *TaskReport) addFamily(tx *ledger.Tx) error {
	family, err := tx.Family(r.ID, maxFamily+1)
	r.Family, r.MoreFamily = family[:min(len(family), maxFamily)], len(family) > maxFamily
	return err
}

func (r *TaskReport) addValues(tx *ledger.Tx) (err error) {
	if r.Given, err = tx.Excerpt(r.Input, maxExcerpt); err == nil {
		r.Gave, err = tx.Excerpt(r.Result, maxExcerpt)
	}
	return err
}

func (r *TaskReport) addApprovals(tx *ledger.Tx) error {
	open, err := tx.ApprovalsUnder(r.Task)
	r.MoreApprovals = max(0, len(open)-maxWaits)
	for _, approval := range open[:len(open)-r.MoreApprovals] {
		call, err := tx.Call(approval.Call)
		if err != nil {
			return err
		}
		r.Approvals = append(r.Approvals, AwaitedApproval{approval, call.Tool})
	}
	return err
}

func (r *TaskReport) addCalls(tx *ledger.Tx) error {
	calls, err := tx.UnsettledCalls(r.ID)
	for _, call := range calls {
		switch until := time.UnixMicro(call.Until).UTC(); {
		case call.Until > 0 && r.Outcome == "" && until.After(r.SleepsUntil):
			r.SleepsUntil = until
		case call.State != ledger.Unknown:
		case len(r.Unknown) == maxWaits:
			r.MoreUnknown++
		default:
			arguments, err := tx.Excerpt(call.Arguments, maxArgument)
			if err != nil {
				return err
			}
			r.Unknown = append(r.Unknown, HeldCall{call.ID, call.Tool, arguments})
		}
	}
	return err
}

// TaskValue returns, whole, a task's "input" or "result", or the arguments of its call with that key.
func (s *Server) TaskValue(ctx context.Context, actor trail.Actor, id, name string) (json.RawMessage, error) {
	return view(ctx, s, func(tx *ledger.Tx) (json.RawMessage, error) {
		task, err := readableTask(tx, actor, id)
		if err != nil {
			return nil, err
		}
		ref := map[string]ledger.Ref{"input": task.Input, "result": task.Result}[name]
		if call, err := tx.Call(name); err == nil && call.Task == id {
			ref = call.Arguments
		} else if err != nil && !ledger.IsNotFound(err) {
			return nil, err
		}
		if ref == "" {
			return nil, refusal.New(refusal.NotFound, "the task has no such value")
		}
		return tx.Load(ref)
	})
}
