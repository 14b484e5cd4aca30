package pid1

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/behalf/behalf/internal/agentenv"
)

// Initialisation keeps to the main thread, which matters: restrict binds only that
// thread, and the agent is forked from it.
func init() {
	if os.Getenv(Variable) == "" || os.Getpid() != 1 {
		return
	}
	end, err := run()
	if err != nil {
		end.Fault = err.Error()
	}
	if send(end) == nil {
		// The server takes a last measure of what is left, and then kills us.
		_, _ = unix.Read(Control, make([]byte, 1))
	}
	os.Exit(1)
}

func run() (end Report, err error) {
	var plan Plan
	if err := json.NewDecoder(os.Stdin).Decode(&plan); err != nil {
		return end, fmt.Errorf("read the plan: %w", err)
	}
	// When the machine runs short, the kernel is to kill a sandbox and not the server.
	if err := os.WriteFile("/proc/self/oom_score_adj", []byte("1000"), 0); err != nil {
		return end, err
	}
	if err := buildRoot(plan); err != nil {
		return end, err
	}
	listener, url, err := listen()
	if err != nil {
		return end, fmt.Errorf("listen on the sandbox's loopback: %w", err)
	}
	if err := restrict(plan.Processes); err != nil {
		return end, err
	}
	if err := handOver(listener); err != nil {
		return end, err
	}
	agent, err := start(plan, url)
	if err != nil {
		return Report{Unstarted: err.Error()}, nil //nolint:nilerr // The fault is the agent's.
	}
	for {
		var status unix.WaitStatus
		pid, err := unix.Wait4(-1, &status, unix.WALL, nil)
		if pid == agent {
			return Report{Status: uint32(status), Spawned: lastPid() - agent + 1}, nil
		}
		if err != nil && !errors.Is(err, unix.EINTR) {
			return end, fmt.Errorf("wait for the agent: %w", err)
		}
	}
}

func send(report Report, descriptors ...int) error {
	text, err := json.Marshal(report)
	if err != nil {
		return err
	}
	return unix.Sendmsg(Control, text, unix.UnixRights(descriptors...), nil, 0)
}

func listen() (listener int, url string, err error) {
	if listener, err = unix.Socket(unix.AF_INET, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0); err != nil {
		return 0, "", err
	}
	loopback, _ := unix.NewIfreq("lo")
	loopback.SetUint16(unix.IFF_UP)
	err = errors.Join(
		unix.IoctlIfreq(listener, unix.SIOCSIFFLAGS, loopback),
		unix.Bind(listener, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}),
		unix.Listen(listener, unix.SOMAXCONN),
	)
	if err != nil {
		return 0, "", err
	}
	address, err := unix.Getsockname(listener)
	if err != nil {
		return 0, "", err
	}
	return listener, "http://127.0.0.1:" + strconv.Itoa(address.(*unix.SockaddrInet4).Port), nil
}

func handOver(listener int) error {
	defer unix.Close(listener)
	descriptors := []int{listener}
	for _, path := range []string{"/proc", Scratch} {
		fd, err := unix.Open(path, unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
		if err != nil {
			return fmt.Errorf("open %s: %w", path, err)
		}
		descriptors = append(descriptors, fd)
	}
	return send(Report{}, descriptors...)
}

func start(plan Plan, url string) (pid int, err error) {
	null, err := unix.Open(os.DevNull, unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	// The server may itself have been left descriptors by whatever started it.
	if err := unix.CloseRange(Control, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC); err != nil {
		return 0, err
	}
	attributes := &syscall.SysProcAttr{Setsid: true}
	if os.Getuid() != Nobody {
		attributes.Credential = &syscall.Credential{Uid: Nobody, Gid: Nobody}
	}
	if plan.Proxy {
		plan.Env = append(plan.Env, agentenv.Proxy(url)...)
	}
	return syscall.ForkExec(plan.Program, plan.Args, &syscall.ProcAttr{
		Dir: plan.Dir, Env: append(plan.Env, agentenv.For(url)...), Files: []uintptr{uintptr(null), 1, 2}, Sys: attributes,
	})
}

// lastPid is the id that this namespace gave out last.
func lastPid() int {
	text, _ := os.ReadFile("/proc/loadavg")
	line := strings.TrimSpace(string(text))
	pid, _ := strconv.Atoi(line[strings.LastIndexByte(line, ' ')+1:])
	return pid
}
