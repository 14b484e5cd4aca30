package entrypoint

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/behalf/behalf/internal/agentenv"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/runner"
)

const (
	// nobody is the agent's user and group in a container that runs as root.
	nobody = 65534
	// outputDelay bounds the wait for output that a stray child keeps open.
	outputDelay = 250 * time.Millisecond
)

// hide closes this process's memory and first environment to ptrace, /proc and core
// dumps, even for its own user. Only a capability opens them, and the agent gets none.
func hide() error { return unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0) }

func program(command []string, hasEgress func() bool) runner.Program {
	return func(ctx context.Context, api http.Handler, stdout, stderr io.Writer) error {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return fmt.Errorf("%w: %w", runner.ErrSandbox, err)
		}
		server := httpjson.NewServer(api)
		go func() { _ = server.Serve(listener) }()
		defer server.Close()

		cmd := exec.Command(command[0], command[1:]...) //nolint:noctx // Its whole group is killed.
		url := "http://" + listener.Addr().String()
		if cmd.Env = append(os.Environ(), agentenv.For(url)...); hasEgress() {
			cmd.Env = append(cmd.Env, agentenv.Proxy(url)...)
		}
		cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = os.Stdin, stdout, stderr, outputDelay
		cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
		user := os.Geteuid()
		if user == 0 {
			user, cmd.SysProcAttr.Credential = nobody, &syscall.Credential{Uid: nobody, Gid: nobody}
		}
		if scratch, ok := makeScratch(user); ok {
			defer os.RemoveAll(scratch)
			cmd.Env = append(cmd.Env, "HOME="+scratch, "TMPDIR="+scratch)
		}
		if err := startPowerless(cmd); err != nil {
			return fmt.Errorf("start the agent as user %d: %w", user, err)
		}

		// Whatever leaves the group loses its API now, and its life with the container.
		kill := func() {
			_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
			_ = cmd.Process.Kill()
		}
		defer context.AfterFunc(ctx, kill)()
		err = reapUntil(cmd.Process.Pid)
		kill()
		// The agent is reaped, so this only waits for its output.
		_ = cmd.Wait()
		return err
	}
}

// makeScratch does without, in an image where nothing can be written.
func makeScratch(user int) (path string, ok bool) {
	for _, parent := range []string{os.TempDir(), "/dev/shm", "/"} {
		if path, err := os.MkdirTemp(parent, "agent-"); err == nil {
			return path, os.Chown(path, user, -1) == nil
		}
	}
	return "", false
}

// startPowerless starts cmd with no capability, and no way to gain one from a setuid
// or privileged file. Both are settings of the thread that forks.
func startPowerless(cmd *exec.Cmd) error {
	started := make(chan error)
	go func() {
		// It is never unlocked, so that nothing else runs on it.
		runtime.LockOSThread()
		err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0)
		if err == nil && cmd.SysProcAttr.Credential == nil {
			// Root needs its capabilities to become nobody, and loses them in doing so.
			var none [2]unix.CapUserData
			err = unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0])
		}
		if err == nil {
			err = cmd.Start()
		}
		started <- err
	}()
	return <-started
}

// reapUntil collects the orphans that fall to pid 1, until the agent itself has exited.
func reapUntil(agent int) error {
	for {
		var status syscall.WaitStatus
		switch pid, err := syscall.Wait4(-1, &status, 0, nil); {
		case errors.Is(err, syscall.EINTR):
		case err != nil:
			return fmt.Errorf("%w: %w", runner.ErrSandbox, err)
		case pid != agent:
		case status.Signaled():
			return fmt.Errorf("signal: %s", status.Signal())
		case status.ExitStatus() != 0:
			return fmt.Errorf("exit status %d", status.ExitStatus())
		default:
			return nil
		}
	}
}
