package figures

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// The plot's measures, in pixels. Its axis doubles at each step, and has the target in the middle.
const (
	width, top, lineHeight = 880, 64, 46
	middle, stepWidth      = 630, 56
	steps                  = 3
)

var colours = []string{"#0072b2", "#d55e00"}

// Plot draws, as SVG, how far each row with a target is from it.
func Plot(rows []Row) string {
	rows = slices.DeleteFunc(slices.Clone(rows), func(r Row) bool { return !r.hasTarget() })
	var marks strings.Builder
	draw := func(format string, args ...any) { fmt.Fprintf(&marks, format+"\n", args...) }
	var lines []Row
	for _, r := range rows {
		line := slices.IndexFunc(lines, r.sameLine)
		if line < 0 {
			line, lines = len(lines), append(lines, r)
			draw(`<text x="12" y="%d">%s</text>`, top+line*lineHeight+20, html.EscapeString(r.What))
			draw(`<text x="12" y="%d" fill="#59636e" font-size="11">%s</text>`, top+line*lineHeight+35, html.EscapeString(r.caption()))
		}
		kind := max(0, slices.Index(kinds, r.Engines))
		y, scores := top+line*lineHeight+15+16*kind, r.scores()
		a, b := r.place(slices.Min(scores)), r.place(slices.Max(scores))
		draw(`<path d="M%.1f %dH%.1f" stroke="%s" stroke-width="2"/>`, a, y, b, colours[kind])
		draw(`<circle cx="%.1f" cy="%d" r="4" fill="%s"/>`, r.place(Median(scores)), y, colours[kind])
		draw(`<text x="%.1f" y="%d" fill="%s" font-size="11">%s</text>`, max(a, b)+8, y+4, colours[kind], html.EscapeString(number(Median(scores))+r.scoreUnit()))
	}
	bottom := top + len(lines)*lineHeight
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="13" fill="#1f2328">`+"\n%s%s</svg>\n",
		width, bottom+12, frame(bottom), marks.String())
}

func frame(bottom int) string {
	var svg strings.Builder
	draw := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }
	draw(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	draw(`<rect x="%d" y="%d" width="%d" height="%d" fill="#e9f6ec"/>`, middle-steps*stepWidth, top, steps*stepWidth, bottom-top)
	for step := -steps; step <= steps; step++ {
		x, label, colour := middle+step*stepWidth, fmt.Sprint(1<<max(step, -step), "×"), "#d1d9e0"
		if step == 0 {
			label, colour = "target", "#1f2328"
		}
		draw(`<path d="M%d %dV%d" stroke="%s"/>`, x, top, bottom, colour)
		draw(`<text x="%d" y="%d" text-anchor="middle" font-size="11">%s</text>`, x, top-8, label)
	}
	draw(`<text x="%d" y="32" text-anchor="end">← better than the target</text>`, middle-12)
	draw(`<text x="%d" y="32">worse →</text>`, middle+12)
	for i, kind := range kinds {
		draw(`<text x="%d" y="32" fill="%s">● %s engines</text>`, 12+i*160, colours[i], kind)
	}
	return svg.String()
}

func (r Row) caption() string {
	if r.Beside == "" {
		return r.target()
	}
	return "beside " + r.Beside + ": " + r.target()
}

// place returns where a score lies on the axis. One that lies beyond it stays at its end.
func (r Row) place(score float64) float64 {
	excess := max(score, 0) / (r.AtMost + r.Under)
	if r.AtLeast > 0 {
		excess = r.AtLeast / score
	}
	return middle + stepWidth*min(max(math.Log2(excess), -steps), steps)
}
