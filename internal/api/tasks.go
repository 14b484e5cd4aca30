package api

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

const (
	maxListed = 100_000
	// closePatience is how long a wait goes on for the workflow of an ended task to close.
	closePatience = 5 * time.Second
)

func (r DelegateRequest) terms() terms.Delegation {
	return terms.Delegation{Agent: r.Agent, Scopes: r.Scopes, Bounds: r.Bounds, Seconds: r.For.Seconds(), Tasks: r.Tasks}
}

func (s *Server) delegate(ctx context.Context, actor trail.Actor, request DelegateRequest) (Delegation, error) {
	d, err := s.Identity.DelegateOn(ctx, actor, request.terms())
	if err != nil {
		return Delegation{}, err
	}
	return describeDelegation(d), nil
}

func describeDelegation(d *ledger.Delegation) Delegation {
	return Delegation{ID: d.ID, Person: d.Person, Agent: d.Agent, Scopes: d.Scopes, Expires: d.Expires, Tasks: d.Tasks, Bounds: d.Bounds.V}
}

func (s *Server) run(ctx context.Context, actor trail.Actor, request RunRequest) (Started, error) {
	if request.Task == "" {
		request.Task = ident.New("task")[:len("task_")+12]
	}
	if err := wire.CheckValue(request.Input, wire.InputLimit); err != nil {
		return Started{}, err
	}
	// Checking first leaves no unused delegation behind.
	err := s.Ledger.View(ctx, func(tx *ledger.Tx) error {
		if err := identity.CheckTaskID(tx, request.Task); err != nil {
			return err
		}
		return tx.CheckBacklog(actor.By, s.Gateway.Config.Capacity.OrDefaults().Backlog)
	})
	if err != nil {
		return Started{}, err
	}
	request.Tasks = 1
	version, err := s.Identity.JudgeRun(ctx, actor.By, request.terms(), request.Task, request.Input)
	if err != nil {
		return Started{}, err
	}
	delegation, err := s.delegate(ctx, actor, request.DelegateRequest)
	if err != nil {
		return Started{}, err
	}
	start := step.Start{Delegation: delegation.ID, Input: request.Input}
	if len(request.Input) > step.MaxInline {
		err := s.Ledger.UpdateTask(ctx, request.Task, func(tx *ledger.Tx) error {
			ref, err := tx.Store(request.Input)
			start.Input, start.InputRef = nil, string(ref)
			return err
		})
		if err != nil {
			return Started{}, err
		}
	}
	if start.Run, err = s.Workflows.StartTask(ctx, request.Task, start.Delegation, start.Input, start.InputRef); err != nil {
		return Started{}, err
	}
	// The workflow does the same, but this way the task can be shown as soon as we answer.
	return Started{Task: request.Task, Delegation: delegation.ID}, s.Ledger.UpdateTask(ctx, request.Task, func(tx *ledger.Tx) error {
		_, err := s.Identity.StartJudged(tx, request.Task, start, version)
		return err
	})
}

// ShowTask describes a task, with what it waits for.
func (s *Server) ShowTask(ctx context.Context, actor trail.Actor, request TaskRequest) (Task, error) {
	if err := s.CheckReads(ctx, actor, request.ID); err != nil {
		return Task{}, err
	}
	if request.Wait {
		if err := s.awaitEnd(ctx, request.ID); err != nil {
			return Task{}, err
		}
	}
	task, err := s.describe(ctx, request.ID)
	if ledger.IsNotFound(err) {
		err = refusal.New(refusal.Gone, "the task has ended, and ledger_retention has deleted it; `behalf trail list --task` shows what the trail still has")
	}
	return task, err
}

// CheckReads refuses an actor who may not read the task.
func (s *Server) CheckReads(ctx context.Context, actor trail.Actor, id string) error {
	person, err := view(ctx, s, func(tx *ledger.Tx) (string, error) { return tx.PersonOf(id) })
	if err != nil {
		return err
	}
	return actor.CheckReads(person)
}

func (s *Server) describe(ctx context.Context, id string) (Task, error) {
	return view(ctx, s, func(tx *ledger.Tx) (Task, error) { return describeTask(tx, id) })
}

func (s *Server) awaitEnd(ctx context.Context, id string) error {
	changed, stop := s.Ledger.Watch(id)
	defer stop()
	for {
		task, err := s.Ledger.Task(ctx, id)
		if err != nil {
			return err
		}
		if task.Outcome != "" {
			break
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	ctx, cancel := context.WithTimeout(ctx, closePatience)
	defer cancel()
	s.Workflows.AwaitEnd(ctx, id)
	return nil
}

// ListTasks returns the newest tasks that the actor may read.
func (s *Server) ListTasks(ctx context.Context, actor trail.Actor, request ListRequest) ([]Task, error) {
	if request.Limit < 1 || request.Limit > maxListed {
		return nil, refusal.New(refusal.Invalid, "a list holds from 1 to %d tasks", maxListed)
	}
	person := actor.By
	if actor.Audits() {
		person = ""
	}
	return view(ctx, s, func(tx *ledger.Tx) ([]Task, error) {
		tasks, err := tx.Tasks(person, request.Limit)
		if err != nil {
			return nil, err
		}
		list := make([]Task, len(tasks))
		for i, task := range tasks {
			if list[i], err = summarize(tx, task); err != nil {
				return nil, err
			}
		}
		return list, nil
	})
}

// CancelTask ends a task and its children.
func (s *Server) CancelTask(ctx context.Context, actor trail.Actor, target Target) (Task, error) {
	err := s.Ledger.UpdateTask(ctx, target.ID, func(tx *ledger.Tx) error {
		task, err := tx.OwnedTask(actor, target.ID)
		if err != nil {
			return err
		}
		if task.Outcome != "" && task.Outcome != step.Cancelled {
			return refusal.New(refusal.Conflict, "the task has already ended as %s", task.Outcome)
		}
		if err := tx.Cancel(task, actor); err != nil {
			return err
		}
		return tx.Send(ledger.WakeQueue, task.ID, "")
	})
	if err != nil {
		return Task{}, err
	}
	return s.describe(ctx, target.ID)
}

// ResolveTask settles a call whose outcome is unknown.
func (s *Server) ResolveTask(ctx context.Context, actor trail.Actor, request ResolveRequest) (Task, error) {
	if err := s.Gateway.Resolve(ctx, actor, request.Task, request.Resolution); err != nil {
		return Task{}, err
	}
	return s.describe(ctx, request.Task)
}

func (s *Server) recoverTasks(ctx context.Context, actor trail.Actor, _ struct{}) ([]string, error) {
	if err := actor.CheckAdministers("recover tasks"); err != nil {
		return nil, err
	}
	recovered, err := s.Workflows.Recover(ctx, s.Ledger)
	if len(recovered) == 0 {
		return []string{}, err
	}
	return recovered, errors.Join(err, s.Ledger.Update(ctx, func(tx *ledger.Tx) error {
		event := trail.New(trail.Recovered, tx.Now)
		event.Actor, event.Target = actor, strings.Join(recovered, " ")
		tx.Record(event)
		return nil
	}))
}
