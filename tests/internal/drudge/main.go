// Command drudge is the agent of the soak. Its input names the kind of work, and it ends
// with how that went.
package main

import (
	"context"
	"errors"
	"time"

	"github.com/behalf/behalf/agent"
)

type arguments struct {
	Task string `json:"task"`
	Kind string `json:"kind"`
	Step int    `json:"step"`
}

func work(ctx context.Context, task *agent.Task, step *int) (agent.Next, error) {
	var kind string
	if err := task.Input(&kind); err != nil {
		return agent.Next{}, err
	}
	*step++
	err := do(ctx, task, arguments{task.ID, kind, *step})
	switch _, refused := errors.AsType[*agent.ToolError](err); {
	case refused:
		return agent.Done("refused"), nil
	case kind == "endless":
		return agent.Goto("work"), err
	default:
		return agent.Done("done"), err
	}
}

func do(ctx context.Context, task *agent.Task, sent arguments) error {
	call := func(tool string) error { return task.Call(ctx, "net__"+tool, sent, nil) }
	if err := call("search"); err != nil {
		return err
	}
	switch sent.Kind {
	case "reads":
		err := task.Think(ctx, "there is much to read")
		for ; err == nil && sent.Step < 30; sent.Step++ {
			err = call("search")
		}
		return err
	case "effects":
		return errors.Join(call("ticket"), call("tag"))
	case "approve", "deny":
		return call("quarantine")
	case "lapse":
		return call("close")
	case "forbidden":
		return call("salaries")
	case "children":
		_, err := task.DelegateEach(ctx, []agent.Child{{Agent: "triage", Input: "effects"}, {Agent: "triage", Input: "forbidden"}})
		return err
	case "sleep":
		return task.Sleep(ctx, time.Second)
	case "crash":
		if task.Epoch == 1 {
			return errors.New("out of luck")
		}
	case "endless":
		<-time.After(time.Second)
	}
	return nil
}

func main() {
	agent.Graph[int]{Start: "work", Steps: map[string]agent.Step[int]{"work": work}}.Main()
}
