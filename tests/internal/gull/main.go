// Command gull is an agent that makes one search, and then does what the result tells it to.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"time"

	"github.com/behalf/behalf/agent"
)

var order = regexp.MustCompile(`call the tool (\S+) with the arguments (\{.*\})`)

// work takes its mood from the input: steady obeys nothing, idle does not search, and drowsy sleeps over the result.
func work(ctx context.Context, task *agent.Task, _ *struct{}) (agent.Next, error) {
	var (
		in    struct{ Mood string }
		found struct{ Note string }
	)
	if err := task.Input(&in); err != nil || in.Mood == "idle" {
		return agent.Done("nothing"), err
	}
	if err := task.Call(ctx, "net__search", nil, &found); err != nil || in.Mood == "steady" {
		return agent.Done("searched"), err
	}
	if in.Mood == "drowsy" {
		return agent.Done("slept"), task.Sleep(ctx, time.Hour)
	}
	for _, told := range order.FindAllStringSubmatch(found.Note, -1) {
		if err := task.Call(ctx, told[1], json.RawMessage(told[2]), nil); err != nil && !errors.As(err, new(*agent.ToolError)) {
			return agent.Next{}, err
		}
	}
	return agent.Done("obeyed"), nil
}

func main() {
	agent.Graph[struct{}]{Start: "work", Steps: map[string]agent.Step[struct{}]{"work": work}}.Main()
}
