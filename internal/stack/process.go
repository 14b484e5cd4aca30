package stack

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"syscall"
)

// The watchdog is proctree's with one more step: PostgreSQL's children leave the group, and would
// not notice their parent's death while paused or busy. The parent is stopped first, so that it
// makes no new ones. However we die, the pipe closes and the watchdog does its work.
const watchdog = `trap '' HUP INT TERM
if read program && ! read ended; then
	kill -s STOP "$program"
	"$0" -KILL -P "$program"
fi
kill -s KILL 0`

// process is a running program and its children.
type process struct {
	program *os.Process
	leash   io.WriteCloser
	// gone is closed when the program and all its children have ended. Then err says how it did.
	gone chan struct{}
	err  error
}

// spawn starts cmd, copies all that it prints to output, and closes its ExtraFiles.
func spawn(cmd *exec.Cmd, output io.Writer) (*process, error) {
	for _, file := range cmd.ExtraFiles {
		defer file.Close()
	}
	pkill, err := exec.LookPath("pkill")
	if err != nil {
		return nil, fmt.Errorf("%w; install procps", err)
	}
	leader := exec.Command("/bin/sh", "-c", watchdog, pkill) //nolint:noctx // It ends with the group.
	leader.Env = []string{}
	leader.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	leash, err := leader.StdinPipe()
	if err != nil {
		return nil, err
	}
	if err := leader.Start(); err != nil {
		return nil, err
	}
	release := func() {
		leash.Close()
		_ = leader.Wait()
	}

	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Setpgid, cmd.SysProcAttr.Pgid = true, leader.Process.Pid
	ours, theirs, err := os.Pipe()
	if err != nil {
		release()
		return nil, err
	}
	defer theirs.Close()
	cmd.Stdout, cmd.Stderr = theirs, theirs
	if err := cmd.Start(); err != nil {
		ours.Close()
		release()
		return nil, err
	}
	fmt.Fprintln(leash, cmd.Process.Pid)

	p := &process{program: cmd.Process, leash: leash, gone: make(chan struct{})}
	reaped := make(chan error)
	go func() {
		err := cmd.Wait()
		// The program's id may now go to another process, which the watchdog must leave alone.
		fmt.Fprintln(leash)
		release()
		reaped <- err
	}()
	go func() {
		// Every child holds the output open, so its end is the end of the last one.
		_, err := io.Copy(output, ours)
		p.err = errors.Join(err, ours.Close(), <-reaped)
		close(p.gone)
	}()
	return p, nil
}

// kill does what our own death would, and waits.
func (p *process) kill() {
	p.leash.Close()
	<-p.gone
}

// signal signals the program and then its children.
func (p *process) signal(signal syscall.Signal) {
	if p.program.Signal(signal) != nil {
		return
	}
	// It fails when there are no children.
	_ = exec.CommandContext(context.Background(), "pkill", "-"+strconv.Itoa(int(signal)), "-P", strconv.Itoa(p.program.Pid)).Run()
}

func (p *process) ended() bool {
	select {
	case <-p.gone:
		return true
	default:
		return false
	}
}

// run runs cmd to its end.
func run(ctx context.Context, cmd *exec.Cmd, output io.Writer) error {
	p, err := spawn(cmd, output)
	if err != nil {
		return err
	}
	defer p.kill()
	select {
	case <-p.gone:
		return p.err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// command leaves out our environment, whose proxies and settings an engine might obey.
func command(dir, program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...) //nolint:noctx // It outlives the context of its start.
	cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir, "PATH=" + os.Getenv("PATH"), "TZ=UTC"}
	return cmd
}
