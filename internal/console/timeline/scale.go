package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

const (
	minIdle   = 10 * time.Second
	maxBreaks = 24
	// A break is breakWidth pixels wide, unless the breaks would take over breakShare of the picture.
	breakWidth = 132
	breakShare = 0.4
	// tickRoom is the least distance between ticks.
	tickRoom   = 64
	axisHeight = 24
	day        = 24 * time.Hour
)

type stretch struct{ from, until time.Time }

func (s stretch) length() time.Duration { return s.until.Sub(s.from) }

type stretches []stretch

func (all stretches) length() (sum time.Duration) {
	for _, s := range all {
		sum += s.length()
	}
	return sum
}

// busyStretches cuts out the longest gaps between events: as many as are each over half of
// what is then left. So work that goes on at an even pace is not cut at all.
func busyStretches(marks []*trail.Mark, end time.Time) stretches {
	var gaps stretches
	for i, mark := range marks {
		gap := stretch{mark.Time, end}
		if i+1 < len(marks) {
			gap.until = marks[i+1].Time
		}
		if gap.length() >= minIdle {
			gaps = append(gaps, gap)
		}
	}
	slices.SortStableFunc(gaps, func(a, b stretch) int { return cmp.Compare(b.length(), a.length()) })
	left, cut := end.Sub(marks[0].Time), 0
	for i, gap := range gaps[:min(len(gaps), maxBreaks)] {
		if left -= gap.length(); gap.length() > left/2 {
			cut = i + 1
		}
	}
	gaps = gaps[:cut]
	slices.SortFunc(gaps, func(a, b stretch) int { return a.from.Compare(b.from) })
	busy := stretches{{marks[0].Time, end}}
	for _, gap := range gaps {
		busy[len(busy)-1].until = gap.from
		busy = append(busy, stretch{gap.until, end})
	}
	return busy
}

// A scale turns times into pixels.
type scale struct {
	busy stretches
	// starts has where each busy stretch begins.
	starts               []float64
	room, gap, perSecond float64
}

func newScale(busy stretches, room float64) scale {
	s := scale{busy: busy, room: room}
	breaks := float64(len(busy) - 1)
	if s.gap = min(breakWidth, room/4, room*breakShare/max(1, breaks)); busy.length() == 0 {
		s.gap = room / max(1, breaks)
	}
	s.perSecond = (room - breaks*s.gap) / max(busy.length(), time.Microsecond).Seconds()
	var x float64
	for _, part := range busy {
		s.starts = append(s.starts, x)
		x += part.length().Seconds()*s.perSecond + s.gap
	}
	return s
}

func (s scale) x(at time.Time) float64 {
	i := max(0, sort.Search(len(s.busy), func(i int) bool { return s.busy[i].from.After(at) })-1)
	part := s.busy[i]
	x := s.starts[i] + max(0, min(at.Sub(part.from), part.length()).Seconds())*s.perSecond
	if at.After(part.until) && i+1 < len(s.busy) {
		x += s.gap * at.Sub(part.until).Seconds() / s.busy[i+1].from.Sub(part.until).Seconds()
	}
	return x
}

func (s scale) percent(x float64) string { return strconv.FormatFloat(100*x/s.room, 'f', 2, 64) + "%" }

func (s scale) since(at time.Time) string { return elapsed(at.Sub(s.busy[0].from)) }

// tickStep is the shortest round time that leaves room between ticks.
func (s scale) tickStep() time.Duration {
	for _, unit := range []struct {
		time.Duration
		counts []time.Duration
	}{
		{time.Millisecond, []time.Duration{1, 2, 5, 10, 20, 50, 100, 200, 500}}, {time.Second, []time.Duration{1, 2, 5, 10, 15, 30}},
		{time.Minute, []time.Duration{1, 2, 5, 10, 15, 30}}, {time.Hour, []time.Duration{1, 2, 3, 6, 12}}, {day, []time.Duration{1, 2, 7, 14, 30, 90}},
	} {
		for _, count := range unit.counts {
			if step := count * unit.Duration; step.Seconds()*s.perSecond >= tickRoom {
				return step
			}
		}
	}
	return 365 * day
}

func (v *View) addAxis() {
	v.Bottom = v.Height
	began, step := v.busy[0].from, v.tickStep()
	ticks, notes := &row{View: v}, &row{View: v}
	for i, part := range v.busy {
		first := (part.from.Sub(began) + step - 1).Truncate(step)
		if began.Add(first).After(part.until) {
			first = part.from.Sub(began)
		}
		for at := began.Add(first); !at.After(part.until); at = at.Add(step) {
			if tick, fits := ticks.centre(v.x(at), v.since(at)); fits {
				v.Ticks = append(v.Ticks, tick)
			}
		}
		if i == 0 {
			continue
		}
		idle, inset := screen.Span(part.from.Sub(v.busy[i-1].until)), min(10, v.gap/5)
		v.Breaks = append(v.Breaks, Bar{
			X: v.percent(v.starts[i] - v.gap + inset), Width: v.percent(v.gap - 2*inset), Y: axisHeight, Height: v.Bottom - axisHeight, Title: "No event for " + idle,
		})
		if note, fits := notes.centre(v.starts[i]-v.gap/2, idle+" idle"); fits {
			note.Y, v.Height = v.Bottom+12, v.Bottom+22
			v.Labels = append(v.Labels, note)
		}
	}
}

// elapsed is exact to the millisecond under a minute, and beyond that to a tenth of a second.
func elapsed(d time.Duration) string {
	switch {
	case d.Round(time.Millisecond) == 0:
		return "0"
	case d < time.Minute:
		return d.Round(time.Millisecond).String()
	}
	d = d.Round(100 * time.Millisecond)
	var terms []string
	for _, unit := range []struct {
		length time.Duration
		name   string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}} {
		if d >= unit.length {
			terms, d = append(terms, fmt.Sprint(int64(d/unit.length), unit.name)), d%unit.length
		}
	}
	if d > 0 {
		terms = append(terms, fmt.Sprint(d.Seconds(), "s"))
	}
	return strings.Join(terms, " ")
}
