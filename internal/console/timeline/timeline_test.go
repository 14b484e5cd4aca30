package timeline

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/step"
	"github.com/behalf/behalf/internal/trail"
)

var (
	began = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	alone = []ledger.TaskRow{{ID: "root", Status: step.Completed}}
)

func mark(eventType trail.Type, at time.Duration) *trail.Mark {
	return &trail.Mark{Task: "root", Type: eventType, Time: began.Add(at), Expires: began.Add(at + 2*time.Second), Decision: "approve"}
}

func number(t *testing.T, percent string) float64 {
	t.Helper()
	n, err := strconv.ParseFloat(strings.TrimSuffix(percent, "%"), 64)
	if err != nil || !(n >= 0 && n <= 103) {
		t.Fatalf("%s is outside the picture", percent)
	}
	return n
}

func TestSecondsOfWorkStayVisibleBesideHoursOfWaiting(t *testing.T) {
	drawn := Draw(alone, []*trail.Mark{
		mark(trail.TokenIssued, 0), mark(trail.Launched, 0), mark(trail.LaunchEnded, 3*time.Second),
		mark(trail.TokenIssued, 5*time.Hour), mark(trail.Launched, 5*time.Hour), mark(trail.TaskEnded, 5*time.Hour+time.Second),
	}, began.Add(day))
	if got := fmt.Sprint(drawn.Squeezed, " ", drawn.Idle, " of ", drawn.Length); got != "1 4h 59m 57s of 5h 1s" {
		t.Errorf("squeezed %s", got)
	}
	for _, v := range drawn.Views {
		widths := map[Kind][]float64{}
		for _, bar := range v.Bars {
			widths[bar.Kind] = append(widths[bar.Kind], number(t, bar.Width))
		}
		second := widths[Launch][1]
		// The first token expires before its launch ends, and the second ends with its launch.
		for i, seconds := range []float64{3, 1, 2, 1} {
			if got := slices.Concat(widths[Launch], widths[Token])[i] / second; second < 15 || got < seconds-.01 || got > seconds+.01 {
				t.Errorf("%s: the widths are %v", v.Class, widths)
			}
		}
		if len(v.Breaks) != 1 || len(v.Pins) != 1 || v.Pins[0].Kind != Expiry {
			t.Errorf("%s: the breaks are %v, and the pins %v", v.Class, v.Breaks, v.Pins)
		}
	}
}

func TestAnEvenPaceIsNotSqueezed(t *testing.T) {
	var marks []*trail.Mark
	for n := range time.Duration(100) {
		marks = append(marks, mark(trail.CallAdmitted, n*time.Minute))
	}
	if drawn := Draw(alone, marks, began); drawn.Squeezed != 0 {
		t.Errorf("%d stretches are squeezed", drawn.Squeezed)
	}
}

func TestAChildThatNeedsAPersonIsNotFolded(t *testing.T) {
	family := slices.Clone(alone)
	for n := range 200 {
		family = append(family, ledger.TaskRow{ID: fmt.Sprint(n), Parent: "root", Status: step.Running})
	}
	family[200].Status = step.OutcomeUnknown
	drawn := Draw(family, []*trail.Mark{mark(trail.TaskStarted, 0)}, began)
	var lanes []string
	for _, lane := range drawn.Views[0].Lanes {
		lanes = append(lanes, lane.Task)
	}
	if want := []string{"root", "0", "1", "2", "199", ""}; !slices.Equal(lanes, want) || drawn.Folded != 196 {
		t.Errorf("the lanes are %q, with %d folded", lanes, drawn.Folded)
	}
}

func TestAnyTrailStaysInsideThePictureWithBoundedShapes(t *testing.T) {
	types := []trail.Type{
		trail.TokenIssued, trail.Launched, trail.LaunchEnded, trail.StateActive, trail.StateSuspended, trail.CallAdmitted, trail.CallDenied,
		trail.OutcomeUnknown, trail.OutcomeResolved, trail.ApprovalRequested, trail.ApprovalDecided, trail.TaskEnded,
	}
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range slices.Repeat([]int{1, 2, 3, 5, 30, 10_000}, 10) {
		var (
			marks []*trail.Mark
			at    time.Duration
		)
		for range size {
			at += []time.Duration{0, time.Microsecond, time.Second, time.Hour}[random.IntN(4)]
			marks = append(marks, mark(types[random.IntN(len(types))], at))
		}
		for _, v := range Draw(alone, marks, began).Views {
			for _, bar := range slices.Concat(v.Bars, v.Breaks) {
				number(t, fmt.Sprint(number(t, bar.X)+number(t, bar.Width)))
			}
			for _, pin := range v.Pins {
				number(t, pin.X)
			}
			if shapes := len(v.Bars) + len(v.Pins) + len(v.Labels) + len(v.Ticks); shapes > 3*int(v.room) {
				t.Errorf("%d events make %d shapes in %v pixels", size, shapes, v.room)
			}
		}
	}
}
