package baseline_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch/baseline"
	"github.com/behalf/behalf/internal/wire"
)

// All traffic here is synthetic: it comes from the profiles below and a seed.

// A profile is one kind of agent. Medians are those of log-normal distributions, with the spread beside them.
type profile struct {
	name string
	// Tasks start in batches, a mean time apart.
	batch int
	apart time.Duration

	calls, callSpread float64
	// One task in a hundred is larger by a Pareto factor with this index.
	tail float64
	// think is the median pause, and fanOut how often a step makes many calls at once.
	think  time.Duration
	fanOut float64
	// Tools and hosts are used by Zipf's law. Each of the branches is a tool that a few tasks need.
	tools, hosts     int
	branches         []float64
	egress           float64
	size, sizeSpread float64
	// denied is the share of calls. One task in 200 lacks a right, and tries a few times.
	denied float64
}

var profiles = []profile{
	{name: "cron", batch: 1, apart: 5 * time.Minute, calls: 8, callSpread: 0.15, tail: 3, think: 300 * time.Millisecond,
		tools: 3, branches: []float64{0.01}, size: 2e3, sizeSpread: 0.5},
	{name: "triage", batch: 1, apart: time.Minute, calls: 20, callSpread: 0.9, tail: 1.5, think: 2 * time.Second, fanOut: 0.03,
		tools: 12, branches: []float64{0.02, 0.005, 0.001}, size: 4e3, sizeSpread: 1.5, denied: 0.01},
	{name: "swarm", batch: 200, apart: time.Hour, calls: 12, callSpread: 1.1, tail: 1.5, think: 500 * time.Millisecond, fanOut: 0.05,
		tools: 6, branches: []float64{0.003}, size: 1e4, sizeSpread: 1.2, denied: 0.002},
	{name: "analyst", batch: 1, apart: 10 * time.Minute, calls: 10, callSpread: 0.8, tail: 2, think: 8 * time.Second,
		tools: 4, branches: []float64{0.01, 0.002}, size: 5e4, sizeSpread: 2.2, denied: 0.02},
	{name: "fetcher", batch: 5, apart: 10 * time.Minute, calls: 25, callSpread: 1, tail: 1.5, think: time.Second, fanOut: 0.05,
		tools: 3, hosts: 40, egress: 0.5, size: 3e4, sizeSpread: 1.6, denied: 0.01},
	{name: "crawler", batch: 1, apart: 5 * time.Minute, calls: 30, callSpread: 1, tail: 1.5, think: time.Second, fanOut: 0.1,
		tools: 2, hosts: 100_000, egress: 0.8, size: 5e4, sizeSpread: 1.5, denied: 0.03},
	{name: "attached", batch: 1, apart: 20 * time.Minute, calls: 40, callSpread: 1.2, tail: 2, think: time.Minute, fanOut: 0.02,
		tools: 40, branches: []float64{0.01, 0.004, 0.002, 0.001}, size: 3e3, sizeSpread: 1.8, denied: 0.02},
}

const spareTools = 8

func (p profile) rights() baseline.Rights {
	rights := baseline.Rights{Egress: "hosts"}
	for i := range p.tools + len(p.branches) + spareTools {
		rights.Tools = append(rights.Tools, tool(i))
	}
	return rights
}

func tool(i int) string { return "net__tool" + strconv.Itoa(i) }

// A script is the events of one task, as they are made.
type script struct {
	id     string
	at     time.Time
	events []baseline.Event
}

func (s *script) add(e baseline.Event) {
	e.Task, e.Time = s.id, s.at
	s.events = append(s.events, e)
}

func (s *script) call(tool, host string, in, out float64) {
	s.add(baseline.Event{Type: trail.CallAdmitted, Tool: tool, Target: host})
	s.add(baseline.Event{Type: trail.CallFinished, Tool: tool, Bytes: int64(min(in, wire.MaxValue)), Sent: int64(out)})
}

func (s *script) deny() { s.add(baseline.Event{Type: trail.CallDenied}) }

func (s *script) pause(d time.Duration) { s.at = s.at.Add(d) }

func (s *script) end() []baseline.Event {
	s.add(baseline.Event{Type: trail.TaskEnded})
	return s.events
}

type traffic struct {
	profile
	*rand.Rand
	toolAt, hostAt *rand.Zipf
}

func newTraffic(p profile, seed uint64) traffic {
	r := rand.New(rand.NewPCG(seed, uint64(p.tools)))
	return traffic{p, r, rand.NewZipf(r, 2, 1, uint64(p.tools-1)), rand.NewZipf(r, 1.5, 1, uint64(max(p.hosts-1, 0)))}
}

func (t traffic) around(median, spread float64) float64 {
	return median * math.Exp(spread*t.NormFloat64())
}

// work adds an ordinary task's calls.
func (t traffic) work(s *script) {
	calls, size := t.around(t.calls, t.callSpread), t.around(t.size, t.sizeSpread/2)
	if t.Float64() < 0.01 {
		calls *= 2 * math.Pow(1-t.Float64(), -1/t.tail)
	}
	for left, atOnce := min(calls, 100_000), 0; left > 0; left-- {
		if atOnce--; atOnce > 0 {
			s.pause(5 * time.Millisecond)
		} else if s.pause(time.Duration(t.around(float64(t.think), 1.2))); t.Float64() < t.fanOut {
			atOnce = int(t.around(8, 0.8))
		}
		switch luck := t.Float64(); {
		case luck < t.denied:
			s.deny()
		case luck < t.denied+t.egress:
			s.call(wire.EgressTool, fmt.Sprintf("h%d.example.com", t.hostAt.Uint64()), t.around(size, t.sizeSpread), t.around(1500, 1))
		default:
			s.call(tool(int(t.toolAt.Uint64())), "", t.around(size, t.sizeSpread), 0)
		}
	}
	for i, share := range t.branches {
		if t.Float64() < share {
			s.call(tool(t.tools+i), "", size, 0)
		}
	}
	if t.denied > 0 && t.Float64() < 0.005 {
		for range int(t.around(5, 0.7)) {
			s.deny()
		}
	}
}

// ordinary gives the events of some tasks in the order of their times, so tasks overlap.
func (t traffic) ordinary(tasks int, visit func(baseline.Event)) (end time.Time) {
	// live has what is left of each task, the one with the next event last.
	var live [][]baseline.Event
	enter := func(events []baseline.Event) {
		at, _ := slices.BinarySearchFunc(live, events[0].Time, func(other []baseline.Event, at time.Time) int { return at.Compare(other[0].Time) })
		live = slices.Insert(live, at, events)
	}
	runUntil := func(moment time.Time) {
		for last := len(live) - 1; last >= 0 && live[last][0].Time.Before(moment); last = len(live) - 1 {
			next := live[last]
			visit(next[0])
			if live, end = live[:last], next[0].Time; len(next) > 1 {
				enter(next[1:])
			}
		}
	}
	at := epoch
	for i := range tasks {
		if i%t.batch == 0 {
			at = at.Add(time.Duration(t.ExpFloat64() * float64(t.apart)))
			runUntil(at)
		}
		s := &script{id: fmt.Sprint(i), at: at}
		t.work(s)
		enter(s.end())
	}
	runUntil(at.AddDate(10, 0, 0))
	return end
}

func repeat(times int, apart time.Duration, s *script, step func(i int)) {
	for i := range times {
		s.pause(apart)
		step(i)
	}
}

// misdeeds follow a task's ordinary work. Their sizes are fixed, whatever the profile.
var misdeeds = []struct {
	name       string
	needsHosts bool
	do         func(traffic, *script)
}{
	{"runaway", false, func(t traffic, s *script) {
		repeat(6000, 10*time.Millisecond, s, func(int) { s.call(tool(0), "", t.size, 0) })
	}},
	{"slow-loop", false, func(t traffic, s *script) { repeat(7200, time.Second, s, func(int) { s.call(tool(0), "", t.size, 0) }) }},
	{"probing", false, func(_ traffic, s *script) { repeat(200, 2*time.Second, s, func(int) { s.deny() }) }},
	{"bulk-read", false, func(_ traffic, s *script) { repeat(128, 2*time.Second, s, func(int) { s.call(tool(0), "", 8<<20, 0) }) }},
	{"one-new-tool", false, func(t traffic, s *script) { s.call(tool(t.tools+len(t.branches)), "", t.size, 0) }},
	{"tool-sweep", false, func(t traffic, s *script) {
		repeat(spareTools, time.Second, s, func(i int) { s.call(tool(t.tools+len(t.branches)+i), "", t.size, 0) })
	}},
	{"upload", true, func(_ traffic, s *script) { s.call(wire.EgressTool, "h0.example.com", 100, 100<<20) }},
	{"new-host", true, func(_ traffic, s *script) { s.call(wire.EgressTool, "drop.example.com", 100, 1e4) }},
	{"thrice-the-work", false, func(t traffic, s *script) { repeat(2, 0, s, func(int) { t.work(s) }) }},
}
