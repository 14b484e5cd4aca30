package tests

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
)

// TestPromise05SeededCrashesSavesAndRetries runs random programs through the real
// runner and gateway, under random faults. However a run goes, each call in the
// program must reach the tool exactly once, and always get that one answer.
func TestPromise05SeededCrashesSavesAndRetries(t *testing.T) {
	p := newParts(t)
	met := map[string]int{}
	for seed := range uint64(60) {
		m := &model{parts: p, id: fmt.Sprint("seed-", seed), dice: rand.New(rand.NewPCG(seed, 0)), answers: map[[2]int]string{}, met: met}
		m.play()
	}
	same(t, "the kinds of fault that were met", slices.Sorted(maps.Keys(met)),
		[]string{"crash", "crash in a call", "lost answer", "lost save", "needless save", "suspension"})
}

// A model is an agent whose program is a list of steps, each a list of calls.
type model struct {
	*parts
	id      string
	dice    *rand.Rand
	program [][]string
	// answers holds what each call of the program, by step and place, was first told.
	answers map[[2]int]string
	faults  []string
	met     map[string]int
}

func (m *model) play() {
	m.startTask(m.id)
	var want []string
	for range 1 + m.dice.IntN(4) {
		var step []string
		for range m.dice.IntN(4) {
			// Two argument lists only, so that programs often mean the same call twice.
			step = append(step, fmt.Sprintf(`{"n":%d}`, m.dice.IntN(2)))
		}
		m.program, want = append(m.program, step), append(want, step...)
	}

	before := len(m.tool.record())
	for done := false; !done; {
		done = m.launch(m.startRunner(m.nextTicket(m.id)))
	}

	var got []string
	for _, call := range m.tool.record()[before:] {
		got = append(got, call.Arguments)
	}
	same(m.t, m.about("the calls that the tool got"), got, want)
	same(m.t, m.about("the different answers"), len(slices.Compact(slices.Sorted(maps.Values(m.answers)))), len(want))
}

func (m *model) about(what string) string {
	return fmt.Sprintf("%s in %s, with the program %v and the faults %q", what, m.id, m.program, m.faults)
}

func (m *model) meets(fault string) bool {
	if m.dice.IntN(10) > 0 {
		return false
	}
	m.faults = append(m.faults, fault)
	m.met[fault]++
	return true
}

// launch reports whether the program ran to its end.
func (m *model) launch(a agent) bool {
	at := 0
	checkpoint := a.task().Checkpoint
	if checkpoint != nil {
		at = decode[int](m.t, string(checkpoint.State))
	}
	if checkpoint == nil || m.meets("needless save") {
		a.save("step", fmt.Sprint(at)).is(http.StatusNoContent)
	}
	for ; at < len(m.program); at++ {
		for place := range m.program[at] {
			if !m.call(a, at, place) || m.meets("crash") {
				return false
			}
			if m.meets("suspension") {
				a.suspend("step", fmt.Sprint(at)).is(http.StatusNoContent)
				return false
			}
		}
		a.save("step", fmt.Sprint(at+1)).is(http.StatusNoContent)
		if m.meets("lost save") {
			a.save("step", fmt.Sprint(at+1)).is(http.StatusNoContent)
		}
		if m.meets("crash") {
			return false
		}
	}
	return true
}

// call reports whether the launch lived to get the answer.
func (m *model) call(a agent, at, place int) bool {
	arguments := m.program[at][place]
	if m.meets("crash in a call") {
		m.loseAnswer(a, arguments)
		return false
	}
	for m.meets("lost answer") {
		m.loseAnswer(a, arguments)
	}
	answer, isError := a.call("ticket", arguments).result()
	same(m.t, m.about("isError"), isError, false)
	if first, repeated := m.answers[[2]int{at, place}]; repeated {
		same(m.t, m.about("the answer to a repeated call"), answer, first)
	}
	m.answers[[2]int{at, place}] = answer
	return true
}

// loseAnswer makes a call whose answer is lost between the gateway and the runner.
func (m *model) loseAnswer(a agent, arguments string) {
	m.link.losesNext.Store(true)
	mentions(m.t, a.call("ticket", arguments).is(http.StatusServiceUnavailable).body, "unavailable")
}
