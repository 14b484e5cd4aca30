package cli

import (
	"context"
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/step"
)

// ran is what `run --wait` prints as JSON.
type ran struct {
	api.Started
	Status   step.Status     `json:"status"`
	Launches int             `json:"launches"`
	Result   json.RawMessage `json:"result"`
	Error    string          `json:"error,omitempty"`
}

func (a *app) run() *cobra.Command {
	var (
		request api.RunRequest
		input   string
		wait    bool
	)
	command := a.command("run AGENT", "Delegate to an agent and start one task", func(ctx context.Context, agent string) (err error) {
		request.Agent = agent
		if request.Input, err = readJSON("--input", input); err != nil {
			return err
		}
		if err := a.checkBoundsAreKnown(ctx, request.DelegateRequest); err != nil {
			return err
		}
		started, err := api.Run.Call(ctx, a.client, request)
		if err != nil {
			return err
		}
		if !wait {
			return a.say(started, "Started %s. Follow it with `behalf task watch %[1]s`.", started.Task)
		}
		task, err := a.follow(ctx, started.Task, !a.json)
		if err != nil {
			return err
		}
		return a.conclude(task, ran{started, task.Status, task.Launches, task.Result, task.Error})
	})
	command.Example = `  behalf run triage --as ana --input '{"alert": "rebinding"}' --wait`
	delegationFlags(command, &request.DelegateRequest)
	flags := command.Flags()
	flags.StringVar(&input, "input", "{}", "the agent's input: `JSON`, or @FILE")
	flags.StringVar(&request.Task, "id", "", "the task's `id`, never used before (default a new one)")
	flags.BoolVar(&wait, "wait", false, "follow the task to its end, and print its result")
	return command
}
