package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail/evidence"
)

// A verdict is what verify prints as JSON.
type verdict struct {
	Verified bool `json:"verified"`
	*evidence.Report
	Error string          `json:"error,omitempty"`
	Fault *evidence.Fault `json:"fault,omitempty"`
}

func (a *app) verifyTrail() *cobra.Command {
	var (
		keyFile string
		since   []string
		live    bool
	)
	command := a.command("verify DIR", "Check an export with nothing but the public key", func(ctx context.Context, dir string) error {
		keys, err := readNote(keyFile, evidence.ParseKeys)
		if err != nil {
			return err
		}
		earlier, err := readCheckpoints(since, keys.OpenCheckpoint)
		if err != nil {
			return err
		}
		var report evidence.Report
		if live {
			err = a.alsoStopped(func(ctx context.Context, _ string) (err error) {
				report, err = a.verifyLive(ctx, keys, earlier)
				return err
			})(ctx, "")
		} else if _, err = os.ReadDir(dir); err == nil {
			// Verify keeps nothing, so the heap need not grow to twice what the program starts with.
			debug.SetGCPercent(30)
			report, err = evidence.Verify(ctx, os.DirFS(dir), keys, earlier)
		}
		return a.printVerdict(report, err)
	})
	command.Flags().StringVar(&keyFile, "key", "", "the `file` with what 'behalf trail key' printed")
	command.Flags().BoolVar(&live, "live", false, "in place of DIR: check the server's store as it is now")
	sinceFlag(command, &since, "earlier checkpoints that the log must extend")
	_ = command.MarkFlagRequired("key")
	inPlaceOfID(command, &live)
	return command
}

// verifyLive judges an export here, so the server is trusted only for rows that no leaf names.
func (a *app) verifyLive(ctx context.Context, keys evidence.Keys, earlier []evidence.Checkpoint) (report evidence.Report, err error) {
	dir, err := os.MkdirTemp("", "behalf-verify-")
	if err != nil {
		return report, err
	}
	defer os.RemoveAll(dir)
	if err := a.export(ctx, api.ExportRequest{}, dir); err != nil {
		return report, err
	}
	if report, err = evidence.Verify(ctx, os.DirFS(dir), keys, earlier); err != nil {
		if fault, ok := errors.AsType[*evidence.Fault](err); ok {
			fault.Line = 0
		}
		return report, err
	}
	stray, err := api.FindStray.Call(ctx, a.client, struct{}{})
	if stray != nil {
		err = &evidence.Fault{Change: evidence.Added, Task: stray.Task, Seq: stray.Seq, ID: stray.ID}
	}
	return report, err
}

func (a *app) printVerdict(report evidence.Report, failure error) error {
	if failure != nil {
		fault, _ := errors.AsType[*evidence.Fault](failure)
		return errors.Join(fmt.Errorf("not verified: %w", failure), a.print(verdict{Error: failure.Error(), Fault: fault}, func() error { return nil }))
	}
	return a.print(verdict{Verified: true, Report: &report}, func() error {
		what := "Verified " + events(report.Events)
		if report.Task != "" {
			what += fmt.Sprintf(" of the task %s, among %d,", screen.Text(report.Task), report.Size)
		}
		fmt.Fprintf(a.out, "%s in the log %s.\nIts root is %s.\n", what, screen.Text(report.Origin), report.Root)
		if report.Deleted > 0 {
			fmt.Fprintf(a.out, "Retention has deleted %s, on the record.\n", events(report.Deleted))
		}
		if report.Earlier == 0 {
			_, err := fmt.Fprintln(a.out, "To rule out that its own server has rewritten it, give an earlier checkpoint with --since.")
			return err
		}
		_, err := fmt.Fprintf(a.out, "It extends %s.\n", screen.Count(report.Earlier, "earlier checkpoint", "earlier checkpoints"))
		return err
	})
}
