package cloudrun

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	run "google.golang.org/api/run/v2"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/compute"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// After a lost reply, the execution is looked for this many times.
	lookups = 4
	// Polls only find an execution that dies without a report, which most do early.
	firstPoll   = 250 * time.Millisecond
	slowestPoll = 5 * time.Second

	conditionFailed = "CONDITION_FAILED"
)

// incurable are the reasons for a failed execution that only a person can remove.
var incurable = []string{
	"CONTAINER_MISSING", "CONTAINER_PERMISSION_DENIED", "CONTAINER_IMAGE_UNAUTHORIZED",
	"ENCRYPTION_KEY_PERMISSION_DENIED", "SECRETS_ACCESS_CHECK_FAILED", "VPC_NETWORK_NOT_FOUND",
}

// execute starts the launch's execution, and returns how that has ended.
func (l *launch) execute(ctx context.Context) error {
	job, err := ask(ctx, l.rest, isPassing, func(ctx context.Context) (*run.GoogleCloudRunV2Job, error) {
		return l.jobs.Get(l.Agent.Run.CloudRun).Context(ctx).Do()
	})
	if err != nil {
		return judge("read it", err)
	}
	if err := l.check(job, l.Agent.Limits); err != nil {
		return hopeless{err}
	}
	task := job.Template.Template
	if image := task.Containers[0].Image; l.Image != "" && !strings.HasSuffix(image, "@"+l.Image) {
		return verdict{compute.Refusal(fmt.Sprintf("its job's image is %.300q, and not one pinned to the signed digest, %s", image, l.Image)).Departure}
	}
	code, err := l.IssueCode(ctx, task.ServiceAccount)
	if err != nil {
		return err
	}
	if err := l.start(ctx, task.Containers[0].Name, code); err != nil {
		return err
	}
	return l.watch(ctx)
}

// start repeats only a request that Cloud Run has turned away. jobs.run has no
// idempotency key, so after any other failure the code is never sent again: either
// the execution turns up, or the launch ends, and with it all that a late one could do.
func (l *launch) start(ctx context.Context, container, code string) error {
	request := &run.GoogleCloudRunV2RunJobRequest{Overrides: &run.GoogleCloudRunV2Overrides{
		ContainerOverrides: []*run.GoogleCloudRunV2ContainerOverride{{
			Name: container,
			Env:  []*run.GoogleCloudRunV2EnvVar{{Name: wire.LaunchVariable, Value: l.Launch}, {Name: wire.CodeVariable, Value: code}},
		}},
	}}
	asked := time.Now()
	operation, err := ask(ctx, l.launches, isOverQuota, func(ctx context.Context) (*run.GoogleLongrunningOperation, error) {
		return l.jobs.Run(l.Agent.Run.CloudRun, request).Context(ctx).Do()
	})
	if err != nil {
		// An error may quote the request.
		failure := errors.New(strings.ReplaceAll(describe("run it", err), code, "[code]"))
		if !isPassing(err) {
			return hopeless{failure}
		}
		return l.find(ctx, asked, failure)
	}
	// The operation itself is done only when the execution is.
	var execution run.GoogleCloudRunV2Execution
	if json.Unmarshal(operation.Metadata, &execution) != nil || execution.Name == "" {
		return l.find(ctx, asked, errors.New("the answer to jobs.run names no execution"))
	}
	l.execution = &execution
	return nil
}

// find looks for the launch among the job's executions, and otherwise returns failure.
func (l *launch) find(ctx context.Context, asked time.Time, failure error) error {
	for try := range lookups {
		if !chore.Pause(ctx, firstPoll<<try) {
			break
		}
		executions, _ := l.list(ctx, l.Agent.Run.CloudRun, asked)
		for _, execution := range executions {
			if variable(execution.Template, wire.LaunchVariable) == l.Launch {
				l.execution = execution
				return nil
			}
		}
	}
	return failure
}

func (l *launch) watch(ctx context.Context) error {
	for pause := firstPoll; l.execution.CompletionTime == "" && failure(l.execution) == nil; pause = min(pause*3/2, slowestPoll) {
		if !chore.Pause(ctx, pause) {
			return ctx.Err()
		}
		// The runner reports by itself, so a right to poll that is lost for a while need not end the task.
		execution, err := ask(ctx, l.polls, func(err error) bool { return !isMissing(err) }, func(ctx context.Context) (*run.GoogleCloudRunV2Execution, error) {
			return l.jobs.Executions.Get(l.execution.Name).Context(ctx).Do()
		})
		if isMissing(err) {
			return crash("the execution %s was deleted", l.name())
		}
		if err != nil {
			return err
		}
		l.execution = execution
	}
	switch failed := failure(l.execution); {
	case failed != nil && slices.Contains(incurable, failed.Reason):
		return hopeless{fmt.Errorf("its execution %s cannot start: %.1000s", l.name(), failed.Message)}
	case failed != nil:
		return crash("the execution %s failed, and its log may say more: %.1000s", l.name(), failed.Message)
	case l.execution.CancelledCount > 0:
		return crash("the execution %s was cancelled", l.name())
	default:
		return crash("the execution %s ended without a report; is behalf-runner its entrypoint?", l.name())
	}
}

func (l *launch) name() string {
	return l.execution.Name[strings.LastIndex(l.execution.Name, "/")+1:]
}

// failure returns the condition that says why an execution has failed for good, if it has.
func failure(execution *run.GoogleCloudRunV2Execution) *run.GoogleCloudRunV2Condition {
	var completed *run.GoogleCloudRunV2Condition
	for _, condition := range execution.Conditions {
		switch {
		case condition.State != conditionFailed:
		case slices.Contains(incurable, condition.Reason):
			return condition
		case condition.Type == "Completed" && execution.CompletionTime != "":
			completed = condition
		}
	}
	return completed
}
