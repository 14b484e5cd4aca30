package baseline_test

import (
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/watch/baseline"
	"github.com/behalf/behalf/internal/wire"
)

var epoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// An agent keeps for the detector what the ledger does.
type agent struct {
	baseline.Detector
	baseline baseline.Baseline
	rights   baseline.Rights
	tracks   map[string]*baseline.Track
	// lag is how far behind its events the detector is.
	lag time.Duration
}

func newAgent(detector baseline.Detector, rights baseline.Rights) *agent {
	return &agent{Detector: detector, rights: rights, tracks: map[string]*baseline.Track{}}
}

func (a *agent) see(events ...baseline.Event) (found []baseline.Deviation) {
	for _, e := range events {
		if a.tracks[e.Task] == nil {
			a.tracks[e.Task] = new(baseline.Track)
		}
		found = append(found, a.Observe(&a.baseline, a.tracks[e.Task], a.rights, e, e.Time.Add(a.lag))...)
		if a.tracks[e.Task].Over() {
			delete(a.tracks, e.Task)
		}
	}
	return found
}

// A story is one agent's tasks, one after another.
type story struct {
	*testing.T
	*agent
	script
}

// newStory begins after some tasks of three calls each.
func newStory(t *testing.T, tasks int) *story {
	t.Parallel()
	rights := baseline.Rights{Tools: []string{"search", "ticket", "wipe"}, Egress: "hosts"}
	s := &story{t, newAgent(baseline.Detector{Learn: 10, Rare: 100}, rights), script{id: "first", at: epoch}}
	s.usually(tasks)
	return s
}

func (s *story) usually(tasks int) {
	s.Helper()
	for range tasks {
		s.search(2, time.Second)
		s.call(wire.EgressTool, "feed.example.com", 100, 100)
		s.next()
	}
	s.finds("")
}

func (s *story) search(times int, apart time.Duration) {
	repeat(times, apart, &s.script, func(int) { s.call("search", "", 100, 0) })
}

func (s *story) next() {
	s.end()
	s.pause(time.Second)
	s.id = s.at.String()
}

// finds checks what the events since the last check give.
func (s *story) finds(want string) []baseline.Deviation {
	s.Helper()
	found, got := s.see(s.events...), ""
	for _, d := range found {
		got += fmt.Sprintf("%s %s%d%s;", d.Kind, d.Name, d.Seen, map[bool]string{true: " late"}[d.Late])
	}
	if s.events = nil; got != want {
		s.Fatalf("found %q, want %q", got, want)
	}
	return found
}

func TestEachKindIsFoundJustPastItsLimit(t *testing.T) {
	for _, c := range []struct {
		within, beyond func(*story)
		want, evidence string
	}{
		{func(s *story) { s.search(60, time.Millisecond) }, func(s *story) { s.search(1, 0) }, "rate 61;",
			"made 61 calls within 10 seconds, over its limit of 60. Half of 100 earlier tasks stayed within 3, and nearly all within 3."},
		{func(s *story) { s.search(300, time.Second) }, func(s *story) { s.search(1, 0) }, "calls 301;", ""},
		{func(s *story) { repeat(20, time.Second, &s.script, func(int) { s.deny() }) }, (*story).deny, "denials 21;", ""},
		{func(s *story) { s.call("search", "", 4<<20, 0) }, func(s *story) { s.search(1, 0) }, "volume 4194404;", ""},
		{func(s *story) { s.call("search", "", 0, 1<<20) }, func(s *story) { s.call("search", "", 0, 1) }, "upload 1048577;", ""},
		{func(*story) {}, func(s *story) { s.call("wipe", "", 0, 0) }, "tool wipe1;",
			"called wipe, which none of 100 earlier tasks did. Its usual tools are: behalf__egress, search."},
		{func(*story) {}, func(s *story) { s.call(wire.EgressTool, "drop.example.com", 0, 0) }, "host drop.example.com1;", ""},
	} {
		t.Run(c.want, func(t *testing.T) {
			s := newStory(t, 100)
			c.within(s)
			s.finds("")
			c.beyond(s)
			d := s.finds(c.want)[0]
			if got := d.Evidence("triage"); c.evidence != "" && got != "A task of triage "+c.evidence {
				t.Errorf("the evidence is: %s", got)
			}
			c.beyond(s)
			s.next()
			if s.finds(""); s.baseline.Tasks != 100 {
				t.Error("a flagged task has taught the baseline")
			}

			s.baseline.Accept(d.Kind, d.Name, d.Seen)
			c.within(s)
			c.beyond(s)
			s.finds("")
		})
	}
}

func TestNothingIsJudgedWithoutABaseline(t *testing.T) {
	s := newStory(t, 9)
	s.search(1, 0)
	early := s.id
	s.id = "tenth"
	s.usually(1)
	// It began before there was one.
	s.id = early
	s.search(1000, 0)
	s.id = "later"
	s.finds("")

	s.baseline.Reset()
	s.search(1000, time.Millisecond)
	s.finds("")
}

func TestANewToolIsLearnedWhileThatIsCommon(t *testing.T) {
	s := newStory(t, 99)
	s.call("ticket", "", 0, 0)
	s.next()
	// A tool that was used once says that there may be more.
	s.usually(99)
	s.call("wipe", "", 0, 0)
	s.finds("")
}

func TestWhatAVersionIsGivenOrAPersonApprovesIsLearned(t *testing.T) {
	s := newStory(t, 200)
	s.rights = baseline.Rights{Tools: []string{"search", "wipe", "added"}, Egress: "more hosts"}
	s.call("added", "", 0, 0)
	s.call(wire.EgressTool, "added.example.com", 0, 0)
	s.add(baseline.Event{Type: trail.CallAdmitted, Tool: "ticket", Approval: "apr_1"})
	repeat(50, time.Second, &s.script, func(int) { s.add(baseline.Event{Type: trail.CallDenied, Approval: "apr_2"}) })
	s.finds("")
	s.call("wipe", "", 0, 0)
	s.finds("tool wipe1;")
}

func TestALongTaskIsMeasuredByTheHour(t *testing.T) {
	s := newStory(t, 100)
	s.search(24*200, time.Hour/200)
	if s.finds(""); s.baseline.Tasks != 123 {
		t.Errorf("it has learned from %d tasks", s.baseline.Tasks)
	}
}

func TestOldEvidenceStopsNothingAndHidesNothing(t *testing.T) {
	s := newStory(t, 1000)
	s.lag = 6 * time.Minute
	s.search(100, time.Millisecond)
	s.call("wipe", "", 0, 0)
	s.finds("rate 61 late;tool wipe1 late;")

	s.lag = 0
	s.search(60, time.Millisecond)
	s.finds("")
	s.call("wipe", "", 0, 0)
	s.finds("tool wipe1;rate 61;")

	s.baseline.Reinstated = s.at.Add(time.Millisecond)
	s.search(180, 0)
	s.finds("rate 241 late;")
	s.pause(time.Second)
	s.call("wipe", "", 0, 0)
	s.search(59, 0)
	s.finds("")
	s.search(1, 0)
	s.finds("rate 61;")
}

func TestHistoryIsLearnedWhole(t *testing.T) {
	s := newStory(t, 100)
	s.Since = s.at.Add(time.Minute)
	s.call("wipe", "", 0, 0)
	s.search(1000, 0)
	s.pause(2 * time.Minute)
	s.search(1, 0)
	if s.finds(""); s.baseline.Tools["wipe"] != 1 {
		t.Errorf("it knows %v", s.baseline.Tools)
	}
}

func TestWhatHistoryCannotShowIsLearnedAfterIt(t *testing.T) {
	s := newStory(t, 0)
	s.Since = epoch.Add(time.Hour)
	for range 200 {
		s.call("search", "", 0, 0)
		s.next()
	}
	s.pause(time.Hour)
	for range 20 {
		s.call(wire.EgressTool, "feed.example.com", 5<<20, 5<<20)
		s.next()
	}
	s.finds("")
	repeat(10, 0, &s.script, func(int) { s.call(wire.EgressTool, "feed.example.com", 1e7, 1e7) })
	s.finds("volume 100000000;upload 100000000;")
}

func TestAConnectionThatOutlivesItsTaskIsLearned(t *testing.T) {
	s := newStory(t, 0)
	keepAlive := func(bytes int64) {
		s.add(baseline.Event{Type: trail.CallAdmitted, Tool: wire.EgressTool, Target: "feed.example.com"})
		s.call(wire.EgressTool, "feed.example.com", 0, 0)
		s.end()
		s.add(baseline.Event{Type: trail.CallFinished, Tool: wire.EgressTool, Bytes: bytes, Sent: bytes})
		s.pause(time.Second)
		s.id = s.at.String()
	}
	for range 100 {
		keepAlive(5 << 20)
	}
	s.finds("")
	keepAlive(5e7)
	if s.finds("volume 50000000;upload 50000000;"); s.baseline.Tasks != 100 || len(s.tracks) > 0 {
		t.Errorf("it has learned from %d tasks, and keeps %d tracks", s.baseline.Tasks, len(s.tracks))
	}
}

func TestAnEventWithNoTimeDoesNotEndTheWatch(t *testing.T) {
	s := newStory(t, 20)
	s.at = time.Time{}
	s.deny()
	s.finds("")
}

func TestMemoryIsBounded(t *testing.T) {
	s := newStory(t, 0)
	s.Learn = 1_000_000
	for task := range 25_000 {
		s.call(wire.EgressTool, fmt.Sprint(task, ".example.com"), float64(task*task), float64(task))
		s.next()
	}
	repeat(10_000, 0, &s.script, func(i int) { s.call(wire.EgressTool, fmt.Sprint(i, ".example.org"), 1, 1) })
	s.finds("")
	for _, kept := range []any{s.baseline, s.tracks} {
		if saved, err := json.Marshal(kept); err != nil || len(saved) > 32<<10 {
			t.Errorf("%T takes %d bytes (%v)", kept, len(saved), err)
		}
	}
}

func TestEveryProfilesRunawayIsCaught(t *testing.T) {
	t.Parallel()
	for _, p := range profiles {
		if tryMisdeeds(t, newTraffic(p, 1), 600)["runaway"] == 0 {
			t.Errorf("that of %s is not", p.name)
		}
	}
}
