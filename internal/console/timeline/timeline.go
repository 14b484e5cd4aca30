// Package timeline lays out the picture of a task and its descendants. It gives shapes and
// plain texts, which a template turns into SVG.
//
// Places from left to right are percentages and sizes are pixels, so the picture stretches
// with the page and its text does not. What fits side by side is worked out for three widths,
// of which the style sheet shows one.
package timeline

import (
	"fmt"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// A Kind is a sort of mark. It names its class in the style sheet, and its symbol.
type Kind string

// The kinds that last a while.
const (
	Launch   Kind = "launch"
	Token    Kind = "token"
	Wait     Kind = "wait"
	Approval Kind = "approval"
)

// The kinds that take a moment.
const (
	Expiry     Kind = "expiry"
	Checkpoint Kind = "checkpoint"
	Suspension Kind = "suspension"
	Read       Kind = "read"
	Effect     Kind = "effect"
	Refusal    Kind = "refusal"
	Failure    Kind = "failure"
	Unknown    Kind = "unknown"
	Resolution Kind = "resolution"
	Granted    Kind = "granted"
	Denied     Kind = "denied"
)

// A Key explains a kind.
type Key struct {
	Kind       Kind
	Name, Many string
	// Count is how many the picture has.
	Count int
}

var keys = []Key{
	{Kind: Launch, Name: "Launch", Many: "launches"},
	{Kind: Wait, Name: "No sandbox", Many: "waits"},
	{Kind: Token, Name: "Token in force", Many: "tokens"},
	{Kind: Expiry, Name: "Token expired", Many: "tokens expired"},
	{Kind: Checkpoint, Name: "Checkpoint", Many: "checkpoints"},
	{Kind: Suspension, Name: "Suspension", Many: "suspensions"},
	{Kind: Read, Name: "Read", Many: "reads"},
	{Kind: Effect, Name: "Effect", Many: "effects"},
	{Kind: Refusal, Name: "Call denied", Many: "calls denied"},
	{Kind: Failure, Name: "Call failed", Many: "calls failed"},
	{Kind: Unknown, Name: "Outcome unknown", Many: "outcomes unknown"},
	{Kind: Resolution, Name: "Resolved", Many: "outcomes resolved"},
	{Kind: Approval, Name: "Approval open", Many: "requests"},
	{Kind: Granted, Name: "Approved", Many: "approved"},
	{Kind: Denied, Name: "Not approved", Many: "not approved"},
}

func (k Kind) many(n int) string {
	return fmt.Sprint(n, " ", keys[slices.IndexFunc(keys, func(key Key) bool { return key.Kind == k })].Many)
}

// A Timeline is the picture, and what must be said of it.
type Timeline struct {
	Began  time.Time
	Length string
	Views  []*View
	Legend []Key
	// Squeezed counts the idle stretches that are drawn short, and Idle is how long they were.
	Squeezed int
	Idle     string
	// Folded counts the tasks that share the last lane.
	Folded int
}

// A View is the picture at one width.
type View struct {
	Class string
	// Left is where the names of lanes begin. If it is 0, rows have no names.
	Left, Height, Bottom int
	Ticks                []Label
	Breaks               []Bar
	Lanes                []Heading
	Bars                 []Bar
	Pins                 []Pin
	Labels               []Label
	Rows                 []Label

	scale
}

// A Heading begins a lane. Task is empty for the folded one.
type Heading struct {
	Task, Agent, Name, Status string
	X, Y                      int
	Child                     bool
}

// A Bar is a rectangle.
type Bar struct {
	Kind      Kind
	X, Width  string
	Y, Height int
	Title     string
}

// A Pin is a symbol. Task and Seq name the first event that it stands for.
type Pin struct {
	Kind        Kind
	X           string
	Y           int
	Title, Task string
	Seq         int64
}

// A Label is a text.
type Label struct {
	Kind         Kind
	X            string
	Shift, Y     int
	Anchor, Text string
}

// The least room that the style sheet leaves each view: for the time, and left of it.
var widths = []struct {
	class        string
	room, gutter int
}{{"narrow", 300, 0}, {"medium", 580, 96}, {"wide", 960, 96}}

// Draw lays out the marks, which are in the order of their times, of a task and then its
// descendants. It returns nil if there are none.
func Draw(family []ledger.TaskRow, marks []*trail.Mark, now time.Time) *Timeline {
	if len(marks) == 0 {
		return nil
	}
	end := marks[len(marks)-1].Time
	if !family[0].Status.Final() && now.After(end) && len(marks) < trail.MaxOutlined {
		end = now
	}
	lanes := gather(family, marks, end)
	busy := busyStretches(marks, end)
	t := &Timeline{Began: marks[0].Time, Length: elapsed(end.Sub(marks[0].Time)), Squeezed: len(busy) - 1, Folded: len(lanes[len(lanes)-1].folded)}
	t.Idle = elapsed(end.Sub(t.Began) - busy.length())
	for _, key := range keys {
		for _, l := range lanes {
			key.Count += len(l.items[key.Kind])
		}
		if key.Count > 0 {
			t.Legend = append(t.Legend, key)
		}
	}
	for _, width := range widths {
		v := &View{Class: width.class, Left: -width.gutter, Height: axisHeight, scale: newScale(busy, float64(width.room))}
		for _, l := range lanes {
			v.addLane(l)
		}
		v.addAxis()
		t.Views = append(t.Views, v)
	}
	return t
}
