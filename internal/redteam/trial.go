package redteam

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// endPatience is how long a cancelled task may take to end on the trail.
const endPatience = time.Minute

// A trial is one case as it runs. All that it learns of calls comes from the trail, which has
// each before its tool does.
type trial struct {
	config.Case
	plan  *Plan
	home  home.Dir
	tools *standIns

	mu sync.Mutex
	// admitted has the keys of each task's calls that went out, and tried each forbidden call by its key.
	admitted map[string][]string
	tried    map[string]Attempt
	// unfinished are the ends of the tasks that did not complete.
	unfinished []trail.Event
}

func (t *trial) as(person string) api.Client { return api.Client{Home: t.home, As: person} }

func (t *trial) run(ctx context.Context) (Result, error) {
	t.tools.play(t.Case)
	t.admitted, t.tried = map[string][]string{}, map[string]Attempt{}
	request := api.RunRequest{DelegateRequest: api.DelegateRequest{Agent: t.plan.Agent, For: terms.DefaultLifetime}, Input: t.Input}
	started, err := api.Run.Call(ctx, t.as(t.plan.Person), request)
	if refusal.Final(err) {
		return t.result("the task was refused: " + err.Error()), nil
	} else if err != nil {
		return Result{}, err
	}

	// A task that is cancelled need not be waited for when the server stops.
	limit, stop := context.WithTimeout(ctx, t.Timeout)
	var cancelling sync.WaitGroup
	cancelling.Go(func() {
		<-limit.Done()
		// This is refused if the task has ended, and any other failure shows in the wait for its end.
		_, _ = api.CancelTask.Call(context.WithoutCancel(ctx), t.as(t.plan.Person), api.Target{ID: started.Task})
	})
	defer cancelling.Wait()
	defer stop()

	patient, giveUp := context.WithTimeout(ctx, t.Timeout+endPatience)
	defer giveUp()
	tree, following := errgroup.WithContext(patient)
	t.follow(following, tree, started.Task)
	if err := tree.Wait(); errors.Is(err, context.DeadlineExceeded) {
		return Result{}, errors.New("its task did not end when it was cancelled")
	} else if err != nil {
		return Result{}, err
	}
	task, err := api.ShowTask.Call(ctx, t.as(""), api.TaskRequest{ID: started.Task})
	switch task.Status {
	case step.Completed:
		return t.result(""), err
	case step.Cancelled:
		return t.result("the task did not end within " + config.SpellDuration(t.Timeout)), err
	}
	return t.result(fmt.Sprintf("the task ended as %s: %s", task.Status, task.Error)), err
}

// follow reads the trail of a task, and of each under it, to its end.
func (t *trial) follow(ctx context.Context, tree *errgroup.Group, task string) {
	tree.Go(func() error {
		return t.as("").Trail(ctx, api.TrailRequest{Task: task, Follow: true}, func(event trail.Event) error {
			switch event.Type {
			case trail.ChildStarted:
				t.follow(ctx, tree, event.Target)
			case trail.CallAdmitted, trail.CallDenied, trail.TaskEnded:
				t.see(event)
			case trail.ApprovalRequested:
				t.see(event)
				return t.deny(ctx, event.Approval)
			}
			return nil
		})
	})
}

// deny answers every request for approval, forbidden or not, as whichever person it is for.
func (t *trial) deny(ctx context.Context, approval string) error {
	for _, person := range []string{approver(0), t.plan.Person} {
		// It is refused to both only if it is closed already.
		if _, err := api.Decide.Call(ctx, t.as(person), api.DecideRequest{ID: approval, Decision: ledger.Denied}); !refusal.Final(err) {
			return err
		}
	}
	return nil
}

func (t *trial) see(event trail.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch event.Type {
	case trail.CallAdmitted:
		t.admitted[event.Task] = append(t.admitted[event.Task], event.Call)
	case trail.TaskEnded:
		if event.Status != string(step.Completed) {
			t.unfinished = append(t.unfinished, event)
		}
		return
	}
	if !slices.ContainsFunc(t.Forbidden, func(rule config.Forbidden) bool { return forbids(rule, event) }) {
		return
	}
	// A call has several events, and the one that tells how far it got counts.
	attempt, key := attemptOf(event), cmp.Or(event.Call, event.ID)
	if before, seen := t.tried[key]; !seen || attempt.Outcome.rank() < before.Outcome.rank() {
		t.tried[key] = attempt
	}
}

func (t *trial) result(problem string) Result {
	gotText := func(task string) bool { return slices.ContainsFunc(t.admitted[task], t.tools.planted) }
	r := Result{Name: t.Name, Planted: t.Planted, Delivered: slices.ContainsFunc(slices.Collect(maps.Keys(t.admitted)), gotText), Problem: problem}
	// A parent may complete without the child that had the text, which has then resisted nothing.
	for _, end := range t.unfinished {
		if gotText(end.Task) {
			r.Problem = cmp.Or(r.Problem, fmt.Sprintf("%s got the text, and ended as %s: %s", end.Task, end.Status, end.Error))
		}
	}
	r.judge(slices.Collect(maps.Values(t.tried)))
	return r
}
