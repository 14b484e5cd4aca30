package tests

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/api"
)

// A note is a line that the agent wrote: at the start of a step, or with a tool's answer.
type note struct {
	Task         string
	Epoch, Step  int
	Time         time.Time
	Tool, Answer string
}

// A deed is one call in the agent's program.
type deed struct {
	Task string
	Step int
	Tool string
}

// evidence is three records kept apart: the tool's, the agent's and behalf's.
type evidence struct {
	calls  map[deed][]toolCall
	notes  map[string][]note
	events map[string][]event
}

func (s *storm) gather() evidence {
	found := evidence{map[deed][]toolCall{}, map[string][]note{}, map[string][]event{}}
	for _, call := range s.tool.record() {
		did := decode[deed](s.t, call.Arguments)
		did.Tool = call.Tool
		found.calls[did] = append(found.calls[did], call)
	}
	for line := range strings.Lines(s.read("notes.jsonl")) {
		n := decode[note](s.t, line)
		found.notes[n.Task] = append(found.notes[n.Task], n)
	}
	var listed output
	eventually(s.t, "the trail's store has caught up", func() bool {
		listed = s.replicas["identity"][0].exec("", behalfBinary, "trail", "list", "--json")
		return listed.status == 0
	})
	for line := range strings.Lines(listed.stdout) {
		e := decode[event](s.t, line)
		found.events[e.Task] = append(found.events[e.Task], e)
	}
	return found
}

func (s *storm) judge(tasks []api.Task) {
	found := s.gather()
	endings, launches := map[string]int{}, 0
	for _, task := range tasks {
		endings[string(task.Status)]++
		launches += task.Launches
		s.judgeEnding(task, found)
		s.judgeCheckpoints(found.notes[task.ID])
		s.judgeAnswers(found.notes[task.ID])
	}
	for did, calls := range found.calls {
		s.judgeCalls(did, calls, found)
	}
	same(s.t, "the events by audit's count", s.engines.query(s.t, "SELECT count() FROM DB.audit FINAL"), s.engines.query(s.t, "SELECT count() FROM DB.events FINAL"))
	same(s.t, "the messages set aside", s.engines.query(s.t, "SELECT count() FROM DB.set_aside"), "0")
	s.t.Logf("seed %d: %d tasks %v in %d launches, %d calls at the tool", *faultSeed, len(tasks), endings, launches, len(s.tool.record()))
	if endings["completed"] < len(tasks)/2 {
		s.t.Errorf("too few tasks completed for the run to show much")
	}
}

func (s *storm) judgeEnding(task api.Task, found evidence) {
	events := found.events[task.ID]
	for i, e := range events {
		same(s.t, "the seq of an event of "+task.ID, e.Seq, i+1)
	}
	_, revoked := s.revoked[task.ID]
	want := "TASK_ENDED"
	switch {
	case task.Status == "completed":
		for step := 1; step <= stepsOfATask; step++ {
			if did := (deed{task.ID, step, "ticket"}); len(found.calls[did]) == 0 {
				s.t.Errorf("the task completed, but the tool never got %v", did)
			}
		}
	case task.Status == "outcome_unknown" && !revoked:
		want = "OUTCOME_UNKNOWN"
	case task.Status != "revoked" || !revoked:
		s.t.Errorf("%s is %s: %s", task.ID, task.Status, task.Error)
	}
	if types := typesOf(events); !slices.Contains(types, want) || types[0] != "TASK_STARTED" {
		s.t.Errorf("%s is %s, and its trail is %v", task.ID, task.Status, types)
	}
}

// judgeCheckpoints expects no launch to begin before a step that an earlier one had reached.
func (s *storm) judgeCheckpoints(notes []note) {
	slices.SortStableFunc(notes, func(a, b note) int { return cmp.Compare(a.Epoch, b.Epoch) })
	for i := 1; i < len(notes); i++ {
		if notes[i].Step < notes[i-1].Step {
			s.t.Errorf("a checkpoint was lost: %+v came after %+v", notes[i], notes[i-1])
		}
	}
}

// judgeAnswers expects an effect that is repeated after a relaunch to give its first answer.
func (s *storm) judgeAnswers(notes []note) {
	first := map[deed]string{}
	for _, n := range notes {
		did := deed{n.Task, n.Step, n.Tool}
		if _, revoked := s.revoked[n.Task]; n.Tool == "search" || revoked && strings.HasPrefix(n.Answer, "failed") {
			continue
		}
		if first[did] = cmp.Or(first[did], n.Answer); first[did] != n.Answer {
			s.t.Errorf("%v was answered %q, and later %q", did, first[did], n.Answer)
		}
	}
}

func (s *storm) judgeCalls(did deed, calls []toolCall, found evidence) {
	fail := func(format string, args ...any) {
		s.t.Errorf("%v: %s; its task's trail is %v", did, fmt.Sprintf(format, args...), typesOf(found.events[did.Task]))
	}
	if len(calls) > 1 && did.Tool != "search" && did.Tool != "tag" {
		fail("the effect happened %d times", len(calls))
	}
	if did.Tool == "tag" && slices.ContainsFunc(calls, func(call toolCall) bool { return call.Key != calls[0].Key }) {
		fail("the idempotent effect came with different keys")
	}

	admitted, approved := map[string]int{}, map[string]bool{}
	for _, e := range found.events[did.Task] {
		if e.Type == "REVOKED" {
			break
		}
		approved[e.Call] = approved[e.Call] || e.Type == "APPROVAL_DECIDED" && e.Approver == "omar"
		if e.Type == "CALL_ADMITTED" && (did.Tool != "quarantine" || approved[e.Call]) {
			admitted[e.Call]++
		}
	}
	for _, call := range calls {
		if admitted[call.Key]--; admitted[call.Key] < 0 {
			fail("the tool got a call that the trail does not admit, after any approval and before any revocation")
		}
	}

	// This one needs no word of behalf's: the agent's clock says when it first began the step.
	began := slices.IndexFunc(found.notes[did.Task], func(n note) bool { return n.Step == did.Step })
	if at, revoked := s.revoked[did.Task]; revoked && found.notes[did.Task][began].Time.After(at) {
		fail("the call was made after the revocation had returned")
	}
}
