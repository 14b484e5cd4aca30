package timeline

import (
	"fmt"
	"slices"
	"unicode/utf8"
)

const (
	// letterWidth is on the generous side for the labels' font.
	letterWidth = 6.8
	pinGap      = 10
)

type span struct{ left, right float64 }

// A row gives room to labels, and leaves out those that find none.
type row struct {
	*View
	y          int
	taken      []span
	bars, pins []group
}

func textWidth(text string) float64 { return letterWidth * float64(utf8.RuneCountInString(text)) }

func (r *row) take(left, right float64) bool {
	if left < 0 || right > r.room || slices.ContainsFunc(r.taken, func(s span) bool { return s.left < right && left < s.right }) {
		return false
	}
	r.taken = append(r.taken, span{left, right})
	return true
}

// centre puts a text over x, or beside it at the picture's edge.
func (r *row) centre(x float64, text string) (Label, bool) {
	label, width := Label{X: r.percent(x), Y: r.y, Anchor: "middle", Text: text}, textWidth(text)+6
	left := x - width/2
	if left < 0 {
		label.Anchor, left = "start", x
	} else if left+width > r.room {
		label.Anchor, left = "end", min(x, r.room)-width
	}
	return label, r.take(left, left+width)
}

func (r *row) addLabels() {
	for _, g := range r.pins {
		if g.items[0].label != "" && !r.beside(g, g.label()) && len(g.items) > 1 {
			r.beside(g, fmt.Sprint("×", len(g.items)))
		}
	}
	for _, g := range r.bars {
		if text := g.label(); textWidth(text) < g.right-g.left {
			if label, fits := r.centre((g.left+g.right)/2, text); fits {
				label.Kind = g.kind
				r.Labels = append(r.Labels, label)
			}
		}
	}
}

// beside tries right of a pin, left of it, and then left of the bar that it ends.
func (r *row) beside(g group, text string) bool {
	label, width := Label{Kind: g.kind, X: r.percent(g.left), Y: r.y, Shift: pinGap, Anchor: "start", Text: text}, textWidth(text)
	fits := r.take(g.left+pinGap, g.left+pinGap+width)
	lefts := []float64{g.left}
	if i := slices.IndexFunc(r.bars, func(bar group) bool { return bar.left <= g.left && g.left <= bar.right }); i >= 0 {
		lefts = append(lefts, r.bars[i].left)
	}
	for _, x := range lefts {
		if !fits {
			label.X, label.Shift, label.Anchor = r.percent(x), -pinGap, "end"
			fits = r.take(x-pinGap-width, x-pinGap)
		}
	}
	if fits {
		r.Labels = append(r.Labels, label)
	}
	return fits
}
