// Command toiler is the agent of the fault run. It calls tools step by step, and notes
// what it sees in the file that its argument names, which behalf knows nothing of.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"time"

	"github.com/behalf/behalf/agent"
)

type input struct {
	Steps int
	// Ask is the step that needs an approval, if any does.
	Ask int
}

type note struct {
	Task        string
	Epoch, Step int
	Time        time.Time
	// Tool and Answer are empty in the note that begins a step, whose checkpoint is acknowledged.
	Tool, Answer string
}

func (n note) write() error {
	file, err := os.OpenFile(os.Args[1], os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	defer file.Close()
	n.Time = time.Now()
	return json.NewEncoder(file).Encode(n)
}

func toil(ctx context.Context, task *agent.Task, done *int) (agent.Next, error) {
	var in input
	seen := note{Task: task.ID, Epoch: task.Epoch, Step: *done + 1}
	if err := errors.Join(task.Input(&in), seen.write()); err != nil {
		return agent.Next{}, err
	}
	tools := []string{"search", "ticket", "tag"}
	if seen.Step == in.Ask {
		tools = append(tools, "quarantine")
	}
	arguments := struct {
		Task   string `json:"task"`
		Step   int    `json:"step"`
		Millis int    `json:"millis"`
	}{task.ID, seen.Step, 100}
	for _, seen.Tool = range tools {
		err := task.Call(ctx, "net__"+seen.Tool, arguments, &seen.Answer)
		if failed, ok := errors.AsType[*agent.ToolError](err); ok {
			seen.Answer, err = "failed: "+failed.Error(), nil
		}
		if err == nil {
			err = seen.write()
		}
		if err != nil {
			return agent.Next{}, err
		}
	}
	if *done++; *done == in.Steps {
		return agent.Done(*done), nil
	}
	return agent.Goto("toil"), nil
}

func main() {
	agent.Graph[int]{Start: "toil", Steps: map[string]agent.Step[int]{"toil": toil}}.Main()
}
