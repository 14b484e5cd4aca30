package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/home"
	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/server"
	"github.com/behalf/behalf/internal/trail/evidence"
)

// alsoStopped has a command open the home folder's trail itself if no server is running there.
func (a *app) alsoStopped(run func(context.Context, string) error) func(context.Context, string) error {
	return func(ctx context.Context, argument string) (err error) {
		if a.client.Remote == nil && a.client.As == "" && a.client.Home.Has(home.Trail) {
			if conn, err := a.client.Home.Dial(ctx); err == nil {
				conn.Close()
				return run(ctx, argument)
			}
			stopped, failure := server.OpenTrail(ctx, a.client.Home)
			if failure != nil {
				return fmt.Errorf("no server is running, and its trail cannot be opened without one: %w", failure)
			}
			defer func() { err = errors.Join(err, stopped.Stop()) }()
		}
		return run(ctx, argument)
	}
}

func (a *app) trailKey() *cobra.Command {
	return a.command("key", "Print the public key that signs the trail's checkpoints", a.alsoStopped(func(ctx context.Context, _ string) error {
		keys, err := api.TrailKeys.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.print(keys, func() error {
			_, err := fmt.Fprintln(a.out, screen.Lines(strings.Join(keys.Keys, "\n"), ""))
			return err
		})
	}))
}

func (a *app) trailCheckpoint() *cobra.Command {
	return a.command("checkpoint", "Print a signed checkpoint of the trail so far, to keep", a.alsoStopped(func(ctx context.Context, _ string) error {
		signed, err := api.LatestCheckpoint.Call(ctx, a.client, struct{}{})
		if err != nil {
			return err
		}
		return a.print(signed, func() error {
			_, err := io.WriteString(a.out, screen.Lines(signed.Note, ""))
			return err
		})
	}))
}

func sinceFlag(command *cobra.Command, into *[]string, usage string) {
	command.Flags().StringArrayVar(into, "since", nil, usage+": a `file`, an export or a folder of them; repeat it for more")
}

func (a *app) exportTrail() *cobra.Command {
	var (
		request api.ExportRequest
		since   []string
	)
	command := a.command("export DIR", "Write the trail and its proofs to a new folder", a.alsoStopped(func(ctx context.Context, dir string) error {
		earlier, err := readCheckpoints(since, evidence.ParseCheckpoint)
		if err != nil {
			return err
		}
		for _, checkpoint := range earlier {
			// A whole export proves every earlier size by itself.
			if request.Task != "" {
				request.Earlier = append(request.Earlier, checkpoint.Size)
			}
		}
		if err := a.export(ctx, request, dir); err != nil {
			return err
		}
		written, err := readCheckpoints([]string{dir}, evidence.ParseCheckpoint)
		if err != nil {
			return err
		}
		return a.say(written[0], "Exported to %s, at a checkpoint of %s. Check it with `behalf trail verify %[1]s --key FILE`.", dir, events(written[0].Size))
	}))
	command.Flags().StringVar(&request.Task, "task", "", "only the events of the task with this `id`, and nobody else's")
	sinceFlag(command, &since, "with --task, earlier checkpoints to prove that the log extends")
	command.PreRunE = func(*cobra.Command, []string) error {
		// An unset shell variable must not hand over everyone's events.
		if command.Flags().Changed("task") && request.Task == "" {
			return errors.New("--task needs the id of a task")
		}
		return nil
	}
	return command
}

func events(n int64) string { return screen.Count(int(n), "event", "events") }

// export leaves nothing behind unless all of it has come.
func (a *app) export(ctx context.Context, request api.ExportRequest, dir string) error {
	there, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	} else if len(there) > 0 {
		return fmt.Errorf("%s is not empty; name a new folder", dir)
	}
	isNew := err != nil
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	err = a.client.Export(ctx, request, func(name string, content io.Reader) error {
		file, err := os.OpenFile(filepath.Join(dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if err != nil {
			return err
		}
		_, err = io.Copy(file, content)
		return errors.Join(err, file.Sync(), file.Close())
	})
	if err != nil {
		for _, name := range evidence.Files {
			_ = os.Remove(filepath.Join(dir, name))
		}
		if isNew {
			_ = os.Remove(dir)
		}
	}
	return err
}

func readNote[T any](path string, parse func(string) (T, error)) (parsed T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return parsed, err
	}
	defer file.Close()
	text, err := evidence.ReadText(file)
	if err == nil {
		parsed, err = parse(text)
	}
	if err != nil {
		return parsed, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}

func readCheckpoints(paths []string, open func(string) (evidence.Checkpoint, error)) (all []evidence.Checkpoint, err error) {
	for _, path := range paths {
		files := []string{path}
		if entries, err := os.ReadDir(path); err == nil {
			files = nil
			for _, entry := range slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !strings.HasPrefix(e.Name(), evidence.CheckpointFile) }) {
				files = append(files, filepath.Join(path, entry.Name()))
			}
		}
		if files == nil {
			return nil, fmt.Errorf("%s has no file whose name begins with %s", path, evidence.CheckpointFile)
		}
		for _, file := range files {
			checkpoint, err := readNote(file, open)
			if err != nil {
				return nil, err
			}
			all = append(all, checkpoint)
		}
	}
	return all, nil
}
