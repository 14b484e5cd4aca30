package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/examples/threathunt"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/confine"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/server"
	"github.com/behalf/behalf/internal/story"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// demoPace slows each window of the hunt, so that its tokens get to expire.
const demoPace = 170

// demo is one run of the threat hunt on a server of its own.
type demo struct {
	*app
	autoApprove bool
	logs        huntLogs
	// unconfinable says why this system cannot confine the agents, if it cannot.
	unconfinable error
	// answers has the lines typed at the terminal, and is closed when there are no more.
	answers chan string
	// overtaken says that the last question was settled before the terminal answered it.
	overtaken bool
}

func (a *app) demo() *cobra.Command {
	d := &demo{app: a}
	command := a.command("demo", "Watch a threat hunt outlive its tokens and wait for your approval", func(ctx context.Context, _ string) error {
		return d.play(ctx)
	})
	flags := command.Flags()
	flags.BoolVar(&d.autoApprove, "auto-approve", false, "approve each quarantine without asking, and exit at the end")
	flags.StringArrayVar(&d.logs.flows, "flows", nil, "flow logs of your own: a file or folder at `path`")
	flags.StringArrayVar(&d.logs.dns, "dns", nil, "DNS logs of your own: a file or folder at `path`")
	flags.StringArrayVar(&d.logs.feeds, "feed", nil, "threat feeds of your own: a file or folder at `path`")
	return command
}

func (d *demo) play(ctx context.Context) (err error) {
	d.unconfinable = confine.Check(ctx)
	path, err := d.prepare()
	if err != nil {
		return err
	}
	running, err := d.startServer(ctx, path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, running.Stop()) }()

	out := d.progress()
	fmt.Fprintf(out, "%s ana has the agent triage hunt for DNS rebinding in %s.\n", screen.Bold.On(out, "behalf demo:"), d.logs.origin)
	fmt.Fprint(out, "Tokens live 2 s here, not 15 minutes, and the agent is slowed down, so that you see them expire.\n")
	if d.unconfinable != nil {
		fmt.Fprintf(out, "The demo's own agents run unconfined, which `behalf serve` would refuse: %s.\n", screen.Text(d.unconfinable.Error()))
	}
	fmt.Fprintln(out)
	id := ident.New("hunt")[:len("hunt_")+6]
	link := running.Endpoints.TemporalUI + "/namespaces/default/workflows/" + url.PathEscape(id)
	started, task, err := d.hunt(ctx, id)
	if err != nil {
		return err
	}
	if err := d.report(started, task); err != nil {
		return err
	}
	fmt.Fprintf(out, "\nFirewall rules  %s\nTemporal UI     %s\n", screen.Text(d.client.Home.Path(firewallFile)), link)
	if d.autoApprove || !screen.IsTerminal(os.Stdin) {
		fmt.Fprintf(out, "The server stops now. To open that link, start it again:\n  behalf serve --home %s --config %s\n",
			screen.Text(string(d.client.Home)), screen.Text(path))
		return nil
	}
	timeline, err := d.signInLink(ctx, "ana", "/console/tasks/"+id)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\nSee the task's timeline in the console. This link signs you in as ana, once:\n  %s\n", timeline)
	d.dropLateAnswers()
	fmt.Fprint(out, "\nPress Enter to stop the server.")
	d.answer(ctx)
	return nil
}

func (d *demo) startServer(ctx context.Context, path string) (*server.Server, error) {
	settings, err := d.loadConfig(path)
	if err != nil {
		return nil, err
	}
	// It stays open for the life of the process.
	log, err := os.OpenFile(d.client.Home.Path("server.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	logTo(log, false, false)
	running, err := server.Start(ctx, d.client.Home, settings, server.Options{Ports: server.DefaultPorts})
	if errors.Is(err, server.ErrPortBusy) {
		return server.Start(ctx, d.client.Home, settings, server.Options{})
	}
	return running, err
}

func (d *demo) as(name string) api.Client { return api.Client{Home: d.client.Home, As: name} }

func (d *demo) hunt(ctx context.Context, id string) (started api.Started, task api.Task, err error) {
	request := api.RunRequest{DelegateRequest: api.DelegateRequest{Agent: "triage", For: terms.DefaultLifetime}, Task: id}
	if request.Input, err = json.Marshal(threathunt.Input{PaceMS: demoPace}); err != nil {
		return started, task, err
	}
	if started, err = api.Run.Call(ctx, d.as("ana"), request); err != nil {
		return started, task, err
	}
	teller := &story.Teller{Out: d.progress()}
	n := &narrator{client: d.as(""), teller: teller, tell: func(event trail.Event) error {
		if event.Type == trail.TaskStarted && event.Parent == "" {
			// The event that starts a task carries the terms of its delegation.
			delegated := event
			delegated.Type = trail.Delegated
			teller.Tell(delegated)
		}
		teller.Tell(event)
		if event.Type == trail.LaunchEnded && event.Reason == "approval_pending" {
			return d.decideOpen(ctx, event.Task)
		}
		return nil
	}}
	if err := n.narrate(ctx, id, 0); err != nil {
		// Otherwise the next server on this folder would carry on with it.
		_, _ = api.CancelTask.Call(context.WithoutCancel(ctx), d.as("ana"), api.Target{ID: id})
		return started, task, err
	}
	task, err = api.ShowTask.Call(ctx, d.as(""), api.TaskRequest{ID: id, Wait: true})
	return started, task, err
}

func (d *demo) report(started api.Started, task api.Task) error {
	err := d.print(ran{started, task.Status, task.Launches, task.Result, task.Error}, func() error {
		if checkCompleted(task) != nil {
			return nil
		}
		var result threathunt.Result
		if err := json.Unmarshal(task.Result, &result); err != nil {
			return err
		}
		fmt.Fprintln(d.out)
		result.Print(d.out)
		return nil
	})
	return errors.Join(err, checkCompleted(task))
}
