package tests

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// The swarm has 4 + 4×7 + 4×7×6 = 200 children on three levels, of which 168 are leaves.
const (
	swarmFan    = `"fan": [4, 7, 6]`
	swarmTasks  = 201
	swarmLeaves = 168
)

// newSwarm prepares a world in which triage is a confined factory of itself. It has the cores to itself.
func newSwarm(t testing.TB) *world {
	w := newSerialWorld(t)
	if *allReal {
		w.onRealEngines()
	}
	check(t, build(w.path("swarmer"), "./internal/swarmer"))
	return w.set("processes: confined").
		edit("triage.yaml", `["${PUPPET}", "${STAGE_URL}"]}`, fmt.Sprintf("[%q]}\nkind: factory\ndelegates_to: [triage]", w.path("swarmer"))).start()
}

// swarmers counts the agents' processes.
func (w *world) swarmers() int {
	return len(strings.Fields(w.exec("", "pgrep", "-f", "^"+w.path("swarmer")).stdout))
}

func (w *world) statuses() map[string]int {
	counts := map[string]int{}
	for _, task := range decode[[]shownTask](w.t, w.behalf("task", "list", "--json")) {
		counts[task.Status]++
	}
	return counts
}

func (w *world) allEvents() (events []event) {
	for line := range strings.Lines(w.behalf("trail", "list", "--json")) {
		events = append(events, decode[event](w.t, line))
	}
	return events
}

// callers returns the tasks that the tool has heard from.
func (s *toolServer) callers() map[string]bool {
	tasks := map[string]bool{}
	for _, call := range s.record() {
		tasks[decode[struct{ Task string }](s.t, call.Arguments).Task] = true
	}
	return tasks
}

func TestASwarmOf200ChildrenOnThreeLevelsCompletes(t *testing.T) {
	w := newSwarm(t)

	done := decode[shownTask](t, w.behalf("run", "triage", "--as", "ana", "--json", "--wait", "--input", "{"+swarmFan+"}"))

	same(t, "the tasks that the root counted", string(done.Result), fmt.Sprint(swarmTasks))
	same(t, "the statuses", w.statuses(), map[string]int{"completed": swarmTasks})
	same(t, "the effects, and the tasks that made them", []int{len(w.tool.record()), len(w.tool.callers())}, []int{swarmLeaves, swarmLeaves})
	same(t, "the clients of children", w.childClients(), nil)
	byDepth := make([]int, 4)
	for _, e := range w.allEvents() {
		if e.Type == "TASK_STARTED" {
			byDepth[len(e.Act)-1]++
		}
	}
	same(t, "the tasks on each level", byDepth, []int{1, 4, 28, swarmLeaves})
}

// startEndlessSwarm returns when every leaf is at work.
func (w *world) startEndlessSwarm() task {
	before := len(w.tool.callers())
	root := w.run("--input", `{"endless": true, `+swarmFan+"}")
	// Those at work slow the others' start, so each wait is for one more.
	for heard := before; heard < before+swarmLeaves; heard = len(w.tool.callers()) {
		eventually(w.t, "another leaf calls", func() bool { return len(w.tool.callers()) > heard })
	}
	return root
}

func TestRevokingASwarmsRootLeavesNothing(t *testing.T) {
	w := newSwarm(t)
	root := w.startEndlessSwarm()
	same(t, "the processes, with none for a waiting parent", w.swarmers(), swarmLeaves)
	same(t, "the clients of children", len(w.childClients()), swarmTasks-1)

	ended := decode[struct{ Tasks []string }](t, w.behalf("revoke", root.ID, "--json"))
	revoked := time.Now()

	same(t, "the tasks that it ended", len(ended.Tasks), swarmTasks)
	same(t, "the statuses", w.statuses(), map[string]int{"revoked": swarmTasks})
	same(t, "the clients of children", w.childClients(), nil)
	eventually(t, "no process is left", func() bool { return w.swarmers() == 0 })
	admitted, over := 0, map[string]bool{}
	for _, e := range w.allEvents() {
		over[e.Task] = over[e.Task] || e.Type == "REVOKED"
		if e.Type == "CALL_ADMITTED" && (over[e.Task] || e.Time.After(revoked)) {
			t.Errorf("a call of %s was admitted after the revocation", e.Task)
		}
		if e.Type == "CALL_ADMITTED" && e.Tool == "net__search" {
			admitted++
		}
	}
	if made := len(w.tool.record()); made > admitted {
		t.Errorf("the tool had %d calls, and only %d were admitted", made, admitted)
	}
	eventually(t, "no workflow is left", func() bool { return w.runningWorkflows() == 0 })
}
