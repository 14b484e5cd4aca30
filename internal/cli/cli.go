// Package cli is the behalf command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/examples/threathunt"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/signin"
	"github.com/behalf/behalf/internal/spelling"
)

// Exit statuses.
const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// huntCommand is how the demo starts its agent and tools, which are in this binary.
const huntCommand = "__threathunt"

// local are the commands that never go by a sign-in.
var local = []string{"demo", "init", "serve", "doctor", "login", "logout", "redteam"}

// app holds what every command shares.
type app struct {
	out, errOut io.Writer
	homeFlag    string
	json        bool
	client      api.Client
	// began is set once the usage has been found right.
	began bool
}

// usageError is wrong usage that shows only once a command has begun.
type usageError struct{ error }

// Main runs a command, and returns its exit status.
func Main(args []string) int {
	if len(args) > 0 && args[0] == huntCommand {
		return threathunt.Main(args[1:])
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal then ends the process at once.
	context.AfterFunc(ctx, stop)

	a := &app{out: os.Stdout, errOut: os.Stderr}
	root := a.root()
	root.SetArgs(args)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	fmt.Fprintf(a.errOut, "behalf: %s\n", screen.Lines(err.Error(), "        "))
	if !a.began || errors.As(err, new(usageError)) {
		fmt.Fprintf(a.errOut, "See `%s --help`.\n", command.CommandPath())
		return exitUsage
	}
	return exitFailed
}

func (a *app) root() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := group("behalf", "Run AI agents on a person's authority, without giving them a credential",
		a.demo(), a.initProject(), a.serve(), a.doctor(), a.login(), a.logout(), a.whoami(), a.delegate(), a.run(), a.task(), a.approvals(), a.agent(),
		a.tool(), a.policy(), a.redteam(), a.pipeline(), a.release(),
		a.connect(), a.person(), a.passkey(), a.oauthClient(), a.revoke(), a.reinstate(), a.trail(), a.lake(), a.keys(),
		a.schema(), a.completion(), a.version())
	root.SilenceErrors, root.SilenceUsage = true, true
	flags := root.PersistentFlags()
	flags.StringVar(&a.homeFlag, "home", "", "the server's `folder` (default $BEHALF_HOME, or ~/.behalf)")
	flags.BoolVar(&a.json, "json", false, "print JSON")
	flags.StringVar(&a.client.As, "as", "", "act as this local `account` on the home folder's own server")
	a.addVersionFlag(root)
	a.addCompletions(root)
	return root
}

// group returns a command that only holds others.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	var names []string
	for _, command := range commands {
		names = append(names, command.Name())
	}
	parent := &cobra.Command{
		Use: name, Short: short, Args: cobra.ArbitraryArgs,
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) == 0 && !command.HasParent() {
				return command.Help()
			}
			if len(args) == 0 {
				return fmt.Errorf("name a command; %s", spelling.Hint("", names))
			}
			return fmt.Errorf("there is no command %q; %s", args[0], spelling.Hint(args[0], names))
		},
	}
	parent.AddCommand(commands...)
	return parent
}

// command returns a command that takes no argument, or the one that use names.
func (a *app) command(use, short string, run func(ctx context.Context, argument string) error) *cobra.Command {
	command := &cobra.Command{Use: use, Short: short}
	wanted := use[len(command.Name()):]
	command.Args = func(_ *cobra.Command, args []string) error {
		if wanted == "" && len(args) > 0 {
			return fmt.Errorf("%s takes no argument, but got %q", command.Name(), args[0])
		}
		if wanted != "" && (len(args) != 1 || args[0] == "") {
			return fmt.Errorf("%s takes one argument:%s", command.Name(), wanted)
		}
		return nil
	}
	command.RunE = func(_ *cobra.Command, args []string) (err error) {
		// An unset shell variable must not turn a person into the administrator.
		if command.Flags().Changed("as") && a.client.As == "" {
			return errors.New("--as needs the name of a local account")
		}
		a.began = true
		if a.client.Home, err = home.Find(a.homeFlag); err != nil {
			return err
		}
		if !command.Flags().Changed("as") && !slices.Contains(local, command.Name()) {
			if a.client.Remote, err = signin.Load(a.client.Home); err != nil {
				return err
			}
		}
		return run(command.Context(), append(args, "")[0])
	}
	return command
}

// standalone returns a command that needs no home folder, and so works where there can be none.
func (a *app) standalone(name, short string, run func() error) *cobra.Command {
	command := a.command(name, short, nil)
	command.RunE = func(*cobra.Command, []string) error {
		a.began = true
		return run()
	}
	return command
}

// print prints v as JSON if that was asked for, and otherwise calls plain.
func (a *app) print(v any, plain func() error) error {
	if a.json {
		return screen.JSON(a.out, v)
	}
	return plain()
}

// say prints v as JSON if that was asked for, and otherwise a sentence.
func (a *app) say(v any, format string, args ...any) error {
	return a.print(v, func() error {
		_, err := fmt.Fprintln(a.out, screen.Text(fmt.Sprintf(format, args...)))
		return err
	})
}

// progress is where live progress goes: out of the way of JSON.
func (a *app) progress() io.Writer {
	if a.json {
		return a.errOut
	}
	return a.out
}
