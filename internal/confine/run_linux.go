package confine

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/behalf/behalf/internal/confine/pid1"
)

const namespaces = unix.CLONE_NEWUSER | unix.CLONE_NEWNS | unix.CLONE_NEWPID | unix.CLONE_NEWNET | unix.CLONE_NEWIPC | unix.CLONE_NEWUTS

var errUnstarted = errors.New("cannot start")

// Run returns once every process of the sandbox is gone: with nil if the program exited
// with status 0. When ctx ends, or this process dies, they are all killed.
func Run(ctx context.Context, spec Spec) error {
	program, err := exec.LookPath(spec.Command[0])
	if err != nil {
		return err
	}
	view, err := newView(spec, program)
	if err != nil {
		return err
	}
	return run(ctx, spec, pid1.Plan{Dir: view.dir, Program: program, Args: spec.Command, Env: spec.Env, Proxy: spec.Proxy}, view.sorted())
}

func run(ctx context.Context, spec Spec, plan pid1.Plan, entries []entry) error {
	// The kernel sends Pdeathsig when the thread that started a process ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	life, kill := context.WithCancelCause(ctx)
	defer kill(nil)

	cmd, control, err := start(life, spec, plan, entries)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSetup, err)
	}
	defer control.Close()
	defer func() {
		kill(nil)
		// The first process of a namespace can be reaped only after all the others.
		_ = cmd.Wait()
	}()

	_, files, err := receive(control)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSetup, err)
	}
	for _, file := range files {
		defer file.Close()
	}
	listener, err := net.FileListener(files[0])
	if err != nil {
		return fmt.Errorf("%w: %w", ErrSetup, err)
	}
	spec.Serve(listener)
	gauge := &gauge{proc: files[1], scratch: files[2], memory: spec.Memory, processes: spec.Processes}
	stop := gauge.watch(kill)
	end, _, err := receive(control)
	stop()

	switch {
	case life.Err() != nil:
		return context.Cause(life)
	case err != nil:
		return err
	case end.Unstarted != "":
		return fmt.Errorf("%w %s: %s", errUnstarted, plan.Program, end.Unstarted)
	}
	// An agent that the kernel refused more may have given up between two measures.
	if _, err := gauge.measure(); err != nil {
		return err
	}
	return outcome(end, spec.Processes)
}

func start(ctx context.Context, spec Spec, plan pid1.Plan, entries []entry) (cmd *exec.Cmd, control *net.UnixConn, err error) {
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	ours := os.NewFile(uintptr(pair[0]), "control")
	defer ours.Close()
	files := []*os.File{os.NewFile(uintptr(pair[1]), "control")}
	defer files[0].Close()

	plan.Memory, plan.Processes = spec.Memory, spec.Processes
	for _, entry := range entries {
		if tree := detachAsRoot(entry); tree != nil {
			defer tree.Close()
			entry.Tree, files = pid1.Control+len(files), append(files, tree)
		}
		plan.Entries = append(plan.Entries, entry.Entry)
	}
	text, err := json.Marshal(plan)
	if err != nil {
		return nil, nil, err
	}
	conn, err := net.FileConn(ours)
	if err != nil {
		return nil, nil, err
	}
	cmd = firstProcess(ctx, users())
	cmd.Stdin, cmd.Stdout, cmd.Stderr, cmd.ExtraFiles = bytes.NewReader(text), spec.Stdout, spec.Stderr, files
	if err := cmd.Start(); err != nil {
		return nil, nil, errors.Join(fmt.Errorf("make namespaces: %w", err), conn.Close())
	}
	return cmd, conn.(*net.UnixConn), nil
}

func firstProcess(ctx context.Context, attributes *syscall.SysProcAttr) *exec.Cmd {
	// This path still leads to the running program after an upgrade has replaced its file.
	cmd := exec.CommandContext(ctx, "/proc/self/exe")
	cmd.Args, cmd.Env = []string{"behalf-sandbox"}, []string{pid1.Variable + "=1", "GOMAXPROCS=1", "GOGC=off"}
	attributes.Cloneflags, attributes.Setsid, attributes.Pdeathsig = namespaces, true, unix.SIGKILL
	cmd.SysProcAttr = attributes
	return cmd
}

func receive(control *net.UnixConn) (report pid1.Report, files []*os.File, err error) {
	text, rights := make([]byte, 16<<10), make([]byte, unix.CmsgSpace(3*4))
	size, rightsSize, flags, _, err := control.ReadMsgUnix(text, rights)
	if err != nil || size == 0 {
		return report, nil, errors.New("the sandbox's first process was killed")
	}
	messages, _ := unix.ParseSocketControlMessage(rights[:rightsSize])
	for _, message := range messages {
		descriptors, _ := unix.ParseUnixRights(&message)
		for _, fd := range descriptors {
			files = append(files, os.NewFile(uintptr(fd), "sandbox"))
		}
	}
	if flags&unix.MSG_CTRUNC != 0 {
		return report, nil, unix.EMFILE
	}
	if err = json.Unmarshal(text[:size], &report); err == nil && report.Fault != "" {
		err = errors.New(report.Fault)
	}
	return report, files, err
}

func outcome(end pid1.Report, processes int) error {
	status := syscall.WaitStatus(end.Status)
	if status == 0 {
		return nil
	}
	how := fmt.Sprintf("exit status %d", status.ExitStatus())
	if status.Signaled() {
		how = "signal: " + status.Signal().String()
	}
	// Threads end with their process, which leaves the last measure nothing to see.
	if end.Spawned > processes {
		how += fmt.Sprintf(" after starting %d processes and threads, of which limits.processes allows %d at once", end.Spawned, processes)
	}
	return errors.New(how)
}
