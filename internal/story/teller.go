package story

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/screen"
	"github.com/behalf/behalf/internal/trail"
)

// routineSpan is the longest stretch of routine work that one line sums up.
const routineSpan = 5 * time.Second

// textColumn is where a line's text begins, after its time and label.
const textColumn = len("15:04:05  suspended  ")

// A Teller prints a task's story as it happens. It folds reads and checkpoints
// into one line, which on a terminal counts up in place.
type Teller struct {
	Out io.Writer
	// Depth is how many levels the task is under the one whose story this is.
	Depth int

	since, until time.Time
	reads, saves int
	pointer      string
}

// Tell prints an event.
func (t *Teller) Tell(event trail.Event) {
	switch {
	case event.Type == trail.CallFinished && event.Effect == "read" && event.Approval == "" && event.Error == "":
		return
	case event.Type == trail.CallAdmitted && event.Effect == "read" && event.Approval == "":
		t.reads++
	case event.Type == trail.StateActive:
		t.saves, t.pointer = t.saves+1, event.Pointer
	default:
		t.Flush()
		told := Describe(event)
		told.Text = screen.Fit(t.Out, told.Text, textColumn+3*t.Depth)
		t.print(event.Time, told, "\n")
		return
	}
	if t.until = event.Time; t.since.IsZero() {
		t.since = event.Time
	}
	if t.until.Sub(t.since) >= routineSpan {
		t.Flush()
	} else if screen.IsTerminal(t.Out) {
		t.print(t.until, t.routine(), "")
	}
}

// Flush finishes the line of routine work, if there is one.
func (t *Teller) Flush() {
	if t.reads+t.saves > 0 {
		t.print(t.until, t.routine(), "\n")
		*t = Teller{Out: t.Out, Depth: t.Depth}
	}
}

func (t *Teller) routine() Line {
	reads, saves := screen.Count(t.reads, "read", "reads"), screen.Count(t.saves, "checkpoint", "checkpoints")
	saves += "; at " + screen.Clip(t.pointer, 24)
	switch {
	case t.saves == 0:
		return line("working", screen.Dim, "%s", reads)
	case t.reads == 0:
		return line("working", screen.Dim, "%s", saves)
	default:
		return line("working", screen.Dim, "%s, %s", reads, saves)
	}
}

func (t *Teller) print(at time.Time, l Line, end string) {
	if screen.IsTerminal(t.Out) {
		fmt.Fprint(t.Out, "\r\x1b[K")
	}
	margin := at.Local().Format(time.TimeOnly)
	if t.Depth > 0 {
		margin += strings.Repeat("  │", t.Depth)
	}
	label := fmt.Sprintf("%-9s", l.Label)
	fmt.Fprintf(t.Out, "%s  %s  %s%s", screen.Dim.On(t.Out, margin), l.Style.On(t.Out, label), l.Text, end)
}
