package cli

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/trail"
)

func (a *app) trail() *cobra.Command {
	var request api.TrailRequest
	list := a.command("list", "Print the trail, one event a line", func(ctx context.Context, _ string) error {
		out := bufio.NewWriter(a.out)
		visit := func(event trail.Event) error { return a.printEvent(out, event, request.Task == "") }
		err := a.client.Trail(ctx, request, visit)
		if _, missing := os.Stat(a.client.Home.Path(home.Trail)); errors.Is(err, api.ErrNoServer) && missing == nil && a.client.Remote == nil {
			fmt.Fprintln(a.errOut, "No server is running, so this is the trail as far as it was stored.")
			err = readStore(ctx, a.client.Home, request, visit)
		}
		return errors.Join(out.Flush(), err)
	})
	flags, filter := list.Flags(), &request.Filter
	flags.StringVar(&request.Task, "task", "", "only the events of the task with this `id`")
	flags.StringVar(&filter.Person, "person", "", "only what happened on behalf of the person with this `name`")
	flags.StringVar(&filter.Agent, "agent", "", "only what the agent with this `name` did")
	flags.StringVar(&filter.Tool, "tool", "", "only the events about the tool with this `name`")
	flags.Func("type", "only the events of this `type`, such as CALL_DENIED", func(name string) error {
		filter.Type = trail.Type(strings.ToUpper(name))
		return nil
	})
	flags.Func("since", "only the events from this `time` on: 2026-03-31, 2026-03-31T14:30, or 2h or 7d for so long ago", timeInto(&filter.Since))
	flags.Func("until", "only the events before this `time`", timeInto(&filter.Until))
	flags.StringVar(&filter.Text, "text", "", "only the events that have this `text` anywhere, in either letter case")
	return group("trail", "Read and prove the record of every thought, state and action",
		list, a.why(), a.exportTrail(), a.trailKey(), a.trailCheckpoint(), a.verifyTrail())
}

func readStore(ctx context.Context, dir home.Dir, request api.TrailRequest, visit func(trail.Event) error) error {
	store, err := trail.OpenStore(ctx, dir.Path(home.Trail))
	if err != nil {
		return err
	}
	defer store.Close()
	task := request.Task
	if request.Filter != (trail.Filter{}) {
		request.Filter.Task = task
		return store.Search(ctx, trail.Search{Filter: request.Filter, OldestFirst: true}, visit)
	}
	found := task == ""
	err = store.Read(ctx, &trail.Cursor{Task: task}, func(event trail.Event) error {
		found = true
		return visit(event)
	})
	if err == nil && !found {
		return fmt.Errorf("there is no task %q", task)
	}
	return err
}

func (a *app) printEvent(w io.Writer, event trail.Event, withTask bool) error {
	if a.json {
		return screen.JSON(w, event)
	}
	task := ""
	if withTask {
		task = fmt.Sprintf("%-17s  ", screen.Text(event.Task))
	}
	line := story.Describe(event)
	if event.Type == trail.ApprovalDecided || event.Type == trail.TaskEnded {
		line.Text = screen.Text(line.Label) + ": " + line.Text
	}
	_, err := fmt.Fprintf(w, "%s  %s%4d  %-20s  %s\n", event.Time.Local().Format("2006-01-02 15:04:05.000"), task, event.Seq, screen.Text(string(event.Type)), line.Text)
	return err
}
