package tests

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/behalf/behalf/tests/internal/figures"
)

var revokeRounds = flag.Int("revoke-rounds", 3, "how many swarms BenchmarkTableRevokeSwarm revokes")

// BenchmarkTableRevokeSwarm times from the start of the command until the last process of 200
// confined sandboxes is gone. They are the leaves of one tree, and each reads twice a second.
func BenchmarkTableRevokeSwarm(b *testing.B) {
	const sandboxes, tree = 200, `{"endless": true, "fan": [4, 5, 10]}`
	w := newSwarm(b)
	var rounds []float64
	for range *revokeRounds {
		// Those at work would slow the others' start, so the tool keeps them waiting.
		calls, release := len(w.tool.record()), w.tool.holdAll()
		root := w.run("--input", tree)
		w.tool.awaitCalls(calls + sandboxes)
		release()
		w.tool.awaitCalls(calls + 4*sandboxes)
		running := w.openSandboxes()
		same(b, "the sandboxes", len(running), sandboxes)
		var profiled <-chan reply
		if *profileDir != "" {
			profiled = inBackground(func() reply { return w.askSocket("/debug/pprof/profile?seconds=1") })
		}

		began := time.Now()
		w.behalf("revoke", root.ID)
		returned := time.Since(began)
		for _, sandbox := range running {
			awaitExit(b, sandbox)
		}
		gone := time.Since(began)
		b.Logf("revoke returned after %v, and the last sandbox was gone after %v", returned, gone)
		if rounds = append(rounds, inMillis(gone)); profiled != nil {
			w.keepProfile(<-profiled)
		}
		eventually(b, "no workflow is left", func() bool { return w.runningWorkflows() == 0 })
	}
	recordRow(b, figures.Row{
		Place: 7, What: "Revoke to the last of 200 sandboxes gone, p99", Unit: "ms", Under: 1000,
		Ours: []float64{figures.Percentile(rounds, 99)},
	})
}

// awaitCalls is patient for as long as more keep coming.
func (s *toolServer) awaitCalls(total int) {
	for heard := 0; heard < total; heard = len(s.record()) {
		eventually(s.t, "the tool has another call", func() bool { return len(s.record()) > heard })
	}
}

// serversChildren returns the process ids of the sandboxes.
func (w *world) serversChildren() (pids []string) {
	lists, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", w.server.cmd.Process.Pid))
	check(w.t, err)
	for _, list := range lists {
		// A thread may have ended meanwhile.
		children, _ := os.ReadFile(list)
		pids = append(pids, strings.Fields(string(children))...)
	}
	return pids
}

// openSandboxes returns a descriptor for each one's first process, which is the last of it to exit.
func (w *world) openSandboxes() (descriptors []int) {
	for _, child := range w.serversChildren() {
		pid, err := strconv.Atoi(child)
		check(w.t, err)
		descriptor, err := unix.PidfdOpen(pid, 0)
		check(w.t, err)
		descriptors = append(descriptors, descriptor)
	}
	return descriptors
}

func awaitExit(t testing.TB, process int) {
	defer unix.Close(process)
	for {
		exited, err := unix.Poll([]unix.PollFd{{Fd: int32(process), Events: unix.POLLIN}}, int(patience.Milliseconds()))
		if !errors.Is(err, unix.EINTR) {
			check(t, err)
			same(t, "whether the sandbox is gone", exited == 1, true)
			return
		}
	}
}
