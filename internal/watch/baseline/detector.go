package baseline

import (
	"fmt"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

const (
	// lateAfter is the age at which an event is no longer news.
	lateAfter = 5 * time.Minute
	// So many new names in one stint deviate already where one in sweepOneIn tasks brings any.
	sweep      = 5
	sweepOneIn = 30
	// maxFound is how many deviations of one kind a stint is reported for.
	maxFound = 3
)

// An Event is the part of a [trail.Event] that counts here.
type Event struct {
	Type     trail.Type `json:"type"`
	Time     time.Time  `json:"time"`
	Task     string     `json:"task"`
	Tool     string     `json:"tool"`
	Target   string     `json:"target"`
	Approval string     `json:"approval"`
	Status   string     `json:"status"`
	Bytes    int64      `json:"bytes"`
	Sent     int64      `json:"sent"`
}

// Counts reports whether the event can change a track.
func (e Event) Counts() bool {
	switch e.Type {
	case trail.CallAdmitted, trail.TaskEnded:
		return e.Task != ""
	case trail.CallDenied:
		// An approver's no, or their silence, is not the agent's doing.
		return e.Task != "" && e.Approval == ""
	default:
		return e.Task != "" && e.Type == trail.CallFinished && (e.Bytes+e.Sent > 0 || e.Tool == wire.EgressTool)
	}
}

// Rights are what a task's manifest allows. Tasks that could not use a tool say nothing on
// whether it is unusual, so what a new version is given is learned before it is judged.
type Rights struct {
	Tools []string
	// Egress is the same for all tasks with the same list of hosts, and empty for those with none.
	Egress string
}

// A Detector holds tasks against baselines.
type Detector struct {
	// Learn is how many tasks a baseline needs.
	Learn int
	// Rare makes a new name a deviation once fewer than one in so many tasks bring one.
	Rare int
	// Since is when watching began. What is older is learned, and never judged.
	Since time.Time
}

// Ready reports whether the tasks that start now are judged.
func (d Detector) Ready(b *Baseline) bool { return b.Tasks >= d.Learn && !b.Ready.IsZero() }

// Limits reports whether enough tasks have had an amount measured for its limit to hold.
func (d Detector) Limits(b *Baseline, kind Kind) bool {
	return b.Spreads[kind].tasks() >= min(d.Learn, memory/4)
}

// Settled reports whether one new tool, or host, deviates in a task with the rights that all had.
func (d Detector) Settled(b *Baseline, kind Kind) bool {
	return d.Ready(b) && b.names(kind).oneIn(b.Tasks) >= d.Rare
}

// Observe takes a task's next event into its track, and a stint that has ended into the baseline.
func (d Detector) Observe(b *Baseline, t *Track, rights Rights, e Event, now time.Time) []Deviation {
	if !e.Counts() {
		return nil
	}
	o := observation{Detector: d, baseline: b, track: t, rights: rights, Event: e}
	o.late = now.Sub(e.Time) > lateAfter || !e.Time.After(b.Reinstated)
	if e.Type == trail.TaskEnded {
		// Whoever revoked it saw something wrong.
		t.Flagged = t.Flagged || e.Status == string(step.Revoked)
		if t.Ended = true; t.Over() {
			o.closeStint()
		}
		return nil
	}
	if o.needsNewStint() {
		o.closeStint()
	}
	switch e.Type {
	case trail.CallAdmitted:
		t.count(e.Time)
		o.use(Tool, &t.Tools, e.Tool, e.Tool)
		if e.Tool == wire.EgressTool && e.Target != "" {
			o.use(Host, &t.Hosts, fmt.Sprintf("%.253s", e.Target), rights.Egress)
		}
	case trail.CallDenied:
		t.count(e.Time)
		t.Amounts[Denials]++
	default:
		t.Amounts[Volume] += e.Bytes
		t.Amounts[Upload] += e.Sent
	}
	if o.checkAmounts(); e.Tool == wire.EgressTool {
		o.countConnection()
	}
	return o.found
}

// An observation is one event on its way through the detector.
type observation struct {
	Detector
	Event
	baseline *Baseline
	track    *Track
	rights   Rights
	late     bool
	found    []Deviation
}

// needsNewStint also keeps old evidence from counting towards a stop, and from hiding a new deviation.
func (o *observation) needsNewStint() bool {
	began := o.track.Began
	passed := func(moment time.Time) bool { return !began.After(moment) && o.Time.After(moment) }
	return o.track.Amounts == nil || o.Time.Sub(began) >= stintLasts || passed(o.Since) || passed(o.baseline.Reinstated) || o.track.Late && !o.late
}

// countConnection has the last stint wait for its connections. A client keeps one for later, so
// its bytes often come after the task's end, and would else be judged but never learned.
func (o *observation) countConnection() {
	switch t := o.track; {
	case o.Type == trail.CallAdmitted:
		t.Open++
	case o.Type == trail.CallFinished && t.Open > 0:
		if t.Open--; t.Over() {
			o.closeStint()
		}
	}
}

func (o *observation) closeStint() {
	// A task that made no call shows nothing of how the agent works.
	if b := o.baseline; !o.track.Flagged && o.track.Amounts[Calls] > 0 {
		wasReady := o.Ready(b)
		if b.learn(&o.track.Stint, o.rights, o.track.Began.Before(o.Since)); !wasReady && b.Tasks >= o.Learn {
			b.Ready = o.Time
		}
	}
	o.track.Stint = newStint(o.Time)
}

// judged leaves out a stint that began before the baseline was ready: of many tasks that start
// together the short ones end first, and the others would deviate from those.
func (o *observation) judged() bool {
	return o.Ready(o.baseline) && o.track.Began.After(o.baseline.Ready) && o.Time.After(o.Since)
}

func (o *observation) use(kind Kind, used *[]string, name, right string) {
	t, known := o.track, *o.baseline.names(kind)
	if _, seen := known[name]; !note(used, name) || seen || o.Approval != "" || !o.judged() {
		return
	}
	could := o.baseline.Rights[right]
	oneIn := known.oneIn(could)
	if could < o.Learn || oneIn < min(sweepOneIn, o.Rare) || slices.Contains(t.Told, name) {
		return
	}
	if t.Unseen[kind]++; oneIn < o.Rare && t.Unseen[kind] < sweep || t.Found[kind] >= maxFound {
		return
	}
	if !o.late {
		note(&t.Told, name)
	}
	o.report(Deviation{Kind: kind, Name: name, Seen: int64(t.Unseen[kind]), Tasks: could, known: known.Sorted()})
}

func (o *observation) checkAmounts() {
	if !o.judged() {
		return
	}
	for _, kind := range Amounts {
		// It is reported again at four times its limit, and at sixteen, so that policy can answer by degree.
		seen, found := o.track.Amounts[kind], o.track.Found[kind]
		if seen > floors[kind] && found < maxFound && o.Limits(o.baseline, kind) && seen > o.baseline.Limit(kind)<<(2*found) {
			spread := o.baseline.Spreads[kind]
			o.report(Deviation{Kind: kind, Seen: seen, Usual: spread.Usual(), Limit: o.baseline.Limit(kind), Tasks: o.baseline.Tasks, high: spread.High()})
		}
	}
}

func (o *observation) report(d Deviation) {
	d.Time, d.Late = o.Time, o.late
	o.track.Found[d.Kind]++
	o.track.Flagged, o.track.Late = true, o.track.Late || o.late
	o.found = append(o.found, d)
}
