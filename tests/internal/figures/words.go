package figures

import (
	"fmt"
	"math"
	"slices"
	"strconv"
)

// String gives the row on one line, for a benchmark's log.
func (r Row) String() string {
	line := fmt.Sprintf("%s, on %s engines: %s", r.What, r.Engines, spread(r.Ours, " "+r.Unit))
	if len(r.Theirs) > 0 {
		line += fmt.Sprintf("; %s: %s; so %s", r.Beside, spread(r.Theirs, " "+r.Unit), r.score())
	}
	return line + "; target: " + r.target()
}

func (r Row) score() string { return spread(r.scores(), r.scoreUnit()) }

func (r Row) scoreUnit() string {
	if r.Under > 0 {
		return " " + r.Unit
	}
	return "×"
}

func (r Row) target() string {
	switch {
	case r.AtLeast > 0:
		return number(r.AtLeast) + "× or more"
	case r.AtMost > 0:
		return number(r.AtMost) + "× or less"
	case r.Under > 0 && len(r.Theirs) > 0:
		return "under " + number(r.Under) + " " + r.Unit + " more"
	case r.Under > 0:
		return "under " + number(r.Under) + " " + r.Unit
	}
	return "none"
}

// spread gives the median, and then the least and the greatest.
func spread(values []float64, unit string) string {
	if len(values) == 1 {
		return number(values[0]) + unit
	}
	return fmt.Sprintf("%s%s (%s to %s)", number(Median(values)), unit, number(slices.Min(values)), number(slices.Max(values)))
}

// number keeps three digits, which is more than a repeat bears out.
func number(value float64) string {
	if value == 0 {
		return "0"
	}
	scale := math.Pow(10, math.Floor(math.Log10(math.Abs(value)))-2)
	return strconv.FormatFloat(math.Round(value/scale)*scale, 'f', -1, 32)
}
