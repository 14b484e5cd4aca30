package proctree_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/proctree"
)

// parentVariable makes the test binary start a family and wait to be killed.
const parentVariable = "PROCTREE_TEST_PARENT"

// family is a shell and its child, which hold their output open for as long as they live.
func family(ctx context.Context) *exec.Cmd {
	return exec.CommandContext(ctx, "/bin/sh", "-c", `trap '' HUP INT TERM; sleep 120 & echo ready; wait`)
}

func TestMain(m *testing.M) {
	if os.Getenv(parentVariable) != "" {
		cmd := family(context.Background())
		cmd.Stdout = os.Stdout
		if kill, err := proctree.Start(cmd); err == nil {
			_ = cmd.Wait()
			kill()
		}
		return
	}
	os.Exit(m.Run())
}

func TestWholeFamilyDies(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(ctx context.Context, out *os.File) (cmd *exec.Cmd, end func(), err error){
		"when it is killed": func(ctx context.Context, out *os.File) (*exec.Cmd, func(), error) {
			cmd := family(ctx)
			cmd.Stdout = out
			kill, err := proctree.Start(cmd)
			return cmd, func() { kill(); kill() }, err
		},
		"when its parent is killed": func(ctx context.Context, out *os.File) (*exec.Cmd, func(), error) {
			parent := exec.CommandContext(ctx, os.Args[0])
			parent.Env, parent.Stdout = append(os.Environ(), parentVariable+"=1"), out
			return parent, func() { _ = parent.Process.Kill() }, parent.Start()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ours, theirs, err := os.Pipe()
			if err != nil {
				t.Fatal(err)
			}
			defer ours.Close()
			cmd, end, err := start(t.Context(), theirs)
			if err := errors.Join(err, theirs.Close(), ours.SetReadDeadline(time.Now().Add(time.Minute))); err != nil {
				t.Fatal(err)
			}
			output := bufio.NewReader(ours)
			if _, err := output.ReadString('\n'); err != nil {
				t.Fatal(err)
			}
			end()
			if _, err := io.ReadAll(output); err != nil {
				t.Errorf("a process still holds the output: %v", err)
			}
			if err := cmd.Wait(); err == nil || err.Error() != "signal: killed" {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestMissingProgram(t *testing.T) {
	t.Parallel()
	if _, err := proctree.Start(exec.CommandContext(t.Context(), filepath.Join(t.TempDir(), "missing"))); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestTailKeepsTheEnd(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("x", 2045)
	for _, test := range []struct {
		name   string
		writes []string
		want   string
	}{
		{"nothing", nil, ""},
		{"short", []string{"one\n", "two\n"}, "one\ntwo"},
		{"one long write", []string{"lost" + long + "end"}, long + "end"},
		{"several writes", []string{"lost", long, "end"}, long + "end"},
		{"cut inside a character", []string{"🙂", long}, long},
	} {
		var tail proctree.Tail
		for _, text := range test.writes {
			if n, err := tail.Write([]byte(text)); n != len(text) || err != nil {
				t.Errorf("%s: wrote %d of %d bytes: %v", test.name, n, len(text), err)
			}
		}
		if got := tail.String(); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}
