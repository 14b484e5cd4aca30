// Package proctree starts programs whose process group cannot outlive this process.
package proctree

import (
	"os/exec"
	"sync"
	"syscall"
)

// The watchdog leads the group and reads a pipe that only we hold. However we
// die, even by SIGKILL, the pipe closes and the watchdog kills the group.
const watchdog = `trap '' HUP INT TERM; read _; kill -s KILL 0`

// Start starts cmd in a new process group. The caller must call kill, which kills
// the whole group, and must wait for cmd.
func Start(cmd *exec.Cmd) (kill func(), err error) {
	leader := exec.Command("/bin/sh", "-c", watchdog) //nolint:noctx // It ends with the group.
	leader.Env = []string{}
	leader.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := leader.StdinPipe(); err != nil {
		return nil, err
	}
	if err := leader.Start(); err != nil {
		return nil, err
	}
	kill = sync.OnceFunc(func() {
		// The leader is not reaped yet, so its id cannot have gone to another group.
		_ = syscall.Kill(-leader.Process.Pid, syscall.SIGKILL)
		_ = leader.Wait()
		if cmd.Process != nil {
			// It may have left the group.
			_ = cmd.Process.Kill()
		}
	})
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: leader.Process.Pid}
	if err := cmd.Start(); err != nil {
		kill()
		return nil, err
	}
	return kill, nil
}
