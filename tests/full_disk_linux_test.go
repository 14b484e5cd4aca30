package tests

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

var fullFor = flag.Duration("full-for", shortFault, "how long the full disk stays full")

// inNamespace tells a run of the test binary that it may mount what it likes.
const inNamespace = "BEHALF_TEST_NAMESPACE"

// rerunInNamespace runs the test again in a user and a mount namespace of its own.
func rerunInNamespace(t *testing.T) {
	t.Parallel()
	again := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$", "-full-for="+fullFor.String())
	again.Env = append(os.Environ(), inNamespace+"=1", "BEHALF_BINARY="+behalfBinary)
	again.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags: syscall.CLONE_NEWUSER, Unshareflags: syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}, GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}
	said, err := again.CombinedOutput()
	if t.Logf("%s", said); err != nil || !strings.Contains(string(said), "--- PASS: "+t.Name()) {
		t.Fatalf("the run in a namespace did not pass (%v)", err)
	}
}

// onSmallDisk puts the home folder on a file system of its own. fill takes all the room there.
func (w *world) onSmallDisk() (fill func() (free func())) {
	check(w.t, os.Mkdir(w.home, 0o700))
	check(w.t, syscall.Mount("tmpfs", w.home, "tmpfs", 0, "size=48m,mode=0700"))
	w.t.Cleanup(func() { check(w.t, syscall.Unmount(w.home, syscall.MNT_DETACH)) })
	return func() func() {
		ballast := filepath.Join(w.home, "ballast")
		if err := os.WriteFile(ballast, make([]byte, 48<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
			w.t.Fatalf("filling the disk gave %v", err)
		}
		return func() { check(w.t, os.Remove(ballast)) }
	}
}

// The judge is that of the fault run: the tool's own record, and the agents' own notes.
func TestAFullDiskRefusesCallsAndLosesNothing(t *testing.T) {
	if os.Getenv(inNamespace) == "" {
		rerunInNamespace(t)
		return
	}
	w := newSerialWorld(t)
	s := &storm{world: w, dice: rand.New(rand.NewPCG(1, 0)), replicas: map[string][]*world{"identity": {w}}}
	fill, toiler := w.onSmallDisk(), w.path("toiler")
	check(t, build(toiler, "./internal/toiler"))
	w.write("notes.jsonl", "").write("probe.yaml", w.read("triage.yaml")).edit("probe.yaml", "name: triage", "name: probe")
	w.edit("triage.yaml", `"${PUPPET}", "${STAGE_URL}"`, fmt.Sprintf("%q, %q", toiler, w.path("notes.jsonl")))
	w.set("agents: [triage.yaml, probe.yaml]").edit("behalf.yaml", "agents: [triage]", "agents: [triage, probe]").start()
	go s.approveAll()
	w.behalf("run", "probe", "--as", "ana", "--id", "probe")
	probe := w.launch()
	// The disk fills while the tool has an effect, whose answer then has nowhere to go.
	strike := func(tasks int) (free func()) {
		working := w.tool.hold("ticket")
		s.startTasks(tasks)
		working.reached()
		defer working.open()
		return fill()
	}

	free := strike(3)
	// No file has this much room left in its last block.
	large := fmt.Sprintf(`{"task":"probe","text":%q}`, strings.Repeat("x", 128<<10))
	probe.call("search", large).is(http.StatusServiceUnavailable)
	// Temporal may give the launch up for lost before this is answered.
	effect := probe.call("ticket", large)
	t.Logf("an effect got %d: %.300s", effect.status, effect.body)
	same(t, "whether the effect was answered", effect.status == http.StatusOK, false)
	<-time.After(*fullFor)
	log := w.read("server.log")
	same(t, "whether the log names the cause", strings.Contains(log, "disk is full") || strings.Contains(log, "no space left"), true)
	free()

	eventually(t, "the probe can be cancelled", func() bool { return w.exec("", behalfBinary, "task", "cancel", "probe").status == 0 })
	for _, id := range s.tasks {
		task{w: w, ID: id}.reaches("completed")
	}

	free = strike(5)
	<-time.After(*fullFor)
	w.server.end(syscall.SIGKILL)
	free()
	w.start()

	s.tasks = append(s.tasks, "probe")
	tasks, found := s.settle(), s.gather()
	for _, task := range tasks {
		if task.ID != "probe" {
			s.judgeEnding(task, found)
			s.judgeCheckpoints(found.notes[task.ID])
			s.judgeAnswers(found.notes[task.ID])
		}
	}
	for did, calls := range found.calls {
		same(t, "whether a refused call reached the tool", did.Task == "probe", false)
		s.judgeCalls(did, calls, found)
	}
	w.behalf(w.export("all").verifying()...)
}
