package cli

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/screen"
)

func (a *app) task() *cobra.Command {
	show := a.command("show ID", "Show a task, with its whole result", func(ctx context.Context, id string) error {
		task, err := api.ShowTask.Call(ctx, a.client, api.TaskRequest{ID: id})
		if err != nil {
			return err
		}
		return a.print(task, func() error { return a.printTask(task) })
	})
	watch := a.command("watch ID", "Follow a task live until it ends", func(ctx context.Context, id string) error {
		task, err := a.follow(ctx, id, true)
		if err != nil {
			return err
		}
		return a.conclude(task, task)
	})
	cancel := a.command("cancel ID", "End a task", func(ctx context.Context, id string) error {
		task, err := api.CancelTask.Call(ctx, a.client, api.Target{ID: id})
		if err != nil {
			return err
		}
		return a.say(task, "Cancelled %s.", id)
	})
	recoverAll := a.command("recover", "Give a new workflow to each live task whose own Temporal has lost", func(ctx context.Context, _ string) error {
		recovered, err := api.RecoverTasks.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.say(recovered, "Recovered %s.", screen.Count(len(recovered), "task", "tasks"))
	})
	return group("task", "Show, follow, cancel and resolve tasks", a.listTasks(), show, watch, cancel, a.resolveTask(), recoverAll)
}

func (a *app) listTasks() *cobra.Command {
	var request api.ListRequest
	command := a.command("list", "List tasks, newest first", func(ctx context.Context, _ string) error {
		tasks, err := api.ListTasks.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		if len(tasks) == request.Limit {
			defer fmt.Fprintf(a.errOut, "These are the newest %d. Raise --limit for more.\n", request.Limit)
		}
		if len(tasks) == 0 {
			return a.say(tasks, "No tasks. Start one with `behalf run AGENT --as NAME`.")
		}
		return a.print(tasks, func() error {
			rows := [][]string{{"TASK", "STATUS", "AGENT", "FOR", "LAUNCHES", "STARTED"}}
			for _, task := range tasks {
				rows = append(rows, []string{task.ID, string(task.Status), task.Agent, task.Person, strconv.Itoa(task.Launches), screen.When(task.Created)})
			}
			return screen.Table(a.out, rows)
		})
	})
	command.Flags().IntVar(&request.Limit, "limit", 1000, "the most tasks to list")
	return command
}

func (a *app) resolveTask() *cobra.Command {
	var (
		request  api.ResolveRequest
		findings = map[gateway.Finding]*bool{}
	)
	command := a.command("resolve ID", "Say what became of a call whose outcome is unknown", func(ctx context.Context, id string) error {
		request.Task = id
		given := 0
		for finding, set := range findings {
			if *set {
				request.Finding, given = finding, given+1
			}
		}
		if given != 1 {
			return usageError{errors.New("check with the tool's own records, then give one of --happened, --retry and --fail")}
		}
		task, err := api.ResolveTask.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		return a.say(task, "Resolved. Follow the task with `behalf task watch %s`.", id)
	})
	flags := command.Flags()
	findings[gateway.Happened] = flags.Bool("happened", false, "it happened: give the agent a success")
	findings[gateway.Retry] = flags.Bool("retry", false, "it did not happen: make the call again")
	findings[gateway.Fail] = flags.Bool("fail", false, "give the agent an error, and do not make the call again")
	flags.StringVar(&request.Note, "note", "", "`text` for the trail, and for the agent as the call's result")
	flags.StringVar(&request.Call, "call", "", "the call's `id`, if the task has several to resolve")
	return command
}

func (a *app) printTask(task api.Task) error {
	rows := [][]string{
		{"task", task.ID},
		{"status", string(task.Status)},
		{"agent", task.Agent + ", on behalf of " + task.Person},
		{"delegation", task.Delegation},
		{"started", screen.When(task.Created)},
		{"launches", strconv.Itoa(task.Launches)},
	}
	if task.Pointer != "" {
		rows = append(rows, []string{"checkpoint", task.Pointer})
	}
	if task.Parent != "" {
		rows = append(rows, []string{"parent", task.Parent})
	}
	if !task.SleepsUntil.IsZero() {
		rows = append(rows, []string{"sleeps until", screen.When(task.SleepsUntil)})
	}
	for _, child := range task.Children {
		rows = append(rows, []string{"waits for", child.ID + ", " + string(child.Status)})
	}
	if err := screen.Table(a.out, rows); err != nil {
		return err
	}
	for _, approval := range task.Approvals {
		fmt.Fprintln(a.out)
		printApproval(a.out, approval)
		fmt.Fprintf(a.out, "Decide with `behalf approvals approve %s --as NAME`, or `deny`.\n", approval.ID)
	}
	for _, call := range task.Unknown {
		fmt.Fprintf(a.out, "\nIt is unknown whether this call happened:\n  %s %s\n", screen.Text(call.Tool), screen.Indented(call.Arguments, "  "))
		fmt.Fprintf(a.out, "The tool was given the key %s. Check its records, then run\n", call.ID)
		fmt.Fprintf(a.out, "`behalf task resolve %s --call %s` with --happened, --retry or --fail.\n", screen.Text(task.ID), call.ID)
	}
	if task.Error != "" {
		fmt.Fprintf(a.out, "\n%s\n", screen.Lines(task.Error, "  "))
	} else if task.Status.Final() {
		fmt.Fprintf(a.out, "\n%s\n", screen.Indented(task.Result, ""))
	}
	return nil
}
