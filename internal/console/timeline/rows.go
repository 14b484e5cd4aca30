package timeline

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/behalf/behalf/internal/screen"
)

// All in pixels.
const (
	headingHeight = 32
	laneEnd       = 8
	indent        = 14
	// A bar is at least minBar wide, and those within binWidth become one.
	minBar   = 3
	binWidth = 5
	// Pins of a kind that are closer than pinRoom become one.
	pinRoom = 13
	dotRoom = 7
)

// rows are those that a lane can have. It leaves out the empty ones.
var rows = []struct {
	name       string
	height     int
	bars, pins []Kind
}{
	{"Launches", 24, []Kind{Wait, Launch}, nil},
	{"Tokens", 18, []Kind{Token}, []Kind{Expiry}},
	{"Checkpoints", 20, nil, []Kind{Checkpoint, Suspension}},
	{"Reads", 22, []Kind{Read}, nil},
	{"Approvals", 22, []Kind{Approval}, []Kind{Granted, Denied}},
	{"Effects", 22, nil, []Kind{Effect}},
	{"Problems", 22, nil, []Kind{Refusal, Failure, Unknown, Resolution}},
}

var barHeights = map[Kind]int{Launch: 18, Wait: 2, Token: 4, Approval: 16}

func (v *View) addLane(l *lane) {
	shift := indent * min(l.depth, 4)
	h := l.heading((int(v.room)-v.Left-shift)/8 - 2)
	h.X, h.Y = v.Left+shift, v.Height
	v.Lanes = append(v.Lanes, h)
	v.Height += headingHeight
	for _, sort := range rows {
		if !slices.ContainsFunc(slices.Concat(sort.bars, sort.pins), func(kind Kind) bool { return len(l.items[kind]) > 0 }) {
			continue
		}
		r := &row{View: v, y: v.Height + sort.height/2}
		v.Height += sort.height
		if v.Left < 0 {
			v.Rows = append(v.Rows, Label{Y: r.y, Text: sort.name})
		}
		for _, kind := range sort.bars {
			if kind == Read {
				r.addReads(l.items[kind])
			} else {
				r.addBars(kind, l.items[kind])
			}
		}
		r.addPins(l, sort.pins)
		r.addLabels()
	}
	v.Height += laneEnd
}

// A group is the items of a kind that are too close to draw apart.
type group struct {
	kind        Kind
	items       []*item
	left, right float64
}

// group joins each item to the last if they overlap, or are together within room.
func (r *row) group(kind Kind, items []*item, room float64) (groups []group) {
	// A token's expiry is noted late, and so is out of order among several tasks'.
	if kind == Expiry {
		items = slices.SortedFunc(slices.Values(items), func(a, b *item) int { return a.from.Compare(b.from) })
	}
	for i, it := range items {
		left := r.x(it.from)
		right := left
		if it.until.After(it.from) {
			right = r.x(it.until)
		}
		if n := len(groups) - 1; n >= 0 && (left < groups[n].right || right-groups[n].left < room) {
			groups[n].items, groups[n].right = items[i-len(groups[n].items):i+1], max(right, groups[n].right)
		} else {
			groups = append(groups, group{kind, items[i : i+1], left, right})
		}
	}
	return groups
}

// label is what the items have in common, and how many they are.
func (g group) label() string {
	first := g.items[0].label
	switch {
	case len(g.items) == 1:
		return screen.Clip(first, 48)
	case first == "" || slices.ContainsFunc(g.items, func(it *item) bool { return it.label != first }):
		return g.kind.many(len(g.items))
	default:
		return fmt.Sprint(screen.Clip(first, 48), " ×", len(g.items))
	}
}

func (r *row) title(g group) string {
	first, last := g.items[0], g.items[len(g.items)-1]
	title := keys[slices.IndexFunc(keys, func(key Key) bool { return key.Kind == g.kind })].Name
	if label := g.label(); label != "" {
		title += ": " + label
	}
	switch {
	case len(g.items) > 1:
		return title + ", from " + r.since(first.from) + " to " + r.since(last.from)
	case g.kind == Token:
		title += ", issued for " + screen.Span(first.mark.Expires.Sub(first.from))
	}
	if title += ", at " + r.since(first.from); !first.until.IsZero() {
		title += ", lasting " + elapsed(max(0, first.until.Sub(first.from)))
	}
	return title
}

func (r *row) addBar(g group, width float64, y, height int) {
	left := min(g.left, r.room-width)
	r.Bars = append(r.Bars, Bar{Kind: g.kind, X: r.percent(left), Width: r.percent(width), Y: y, Height: height, Title: r.title(g)})
}

func (r *row) addBars(kind Kind, items []*item) {
	for _, g := range r.group(kind, items, binWidth) {
		r.addBar(g, max(minBar, g.right-g.left), r.y-barHeights[kind]/2, barHeights[kind])
		r.taken = append(r.taken, span{g.left, g.left}, span{g.right, g.right})
		if kind != Token {
			r.bars = append(r.bars, g)
		}
	}
}

// addReads draws a histogram, on a scale of square roots so that a lone read still shows.
func (r *row) addReads(items []*item) {
	const least, most = 8, 18
	groups, peak := r.group(Read, items, binWidth), 4
	for _, g := range groups {
		peak = max(peak, len(g.items))
	}
	for _, g := range groups {
		height := least + int((most-least)*math.Sqrt(float64(len(g.items)-1)/float64(peak-1)))
		r.addBar(g, minBar, r.y+most/2-height, height)
	}
}

func (r *row) addPins(l *lane, kinds []Kind) {
	var groups []group
	for _, kind := range kinds {
		room := float64(pinRoom)
		if kind == Checkpoint {
			room = dotRoom
		}
		groups = append(groups, r.group(kind, l.items[kind], room)...)
	}
	slices.SortStableFunc(groups, func(a, b group) int { return cmp.Compare(a.left, b.left) })
	for i, g := range groups {
		// One kind must not hide another, so it steps aside.
		if n := len(r.pins); n > 0 && groups[i-1].kind != g.kind && g.kind != Checkpoint && groups[i-1].kind != Checkpoint {
			g.left = min(max(g.left, r.pins[n-1].left+pinRoom), g.left+2*pinRoom, r.room+pinRoom/2)
		}
		r.pins, r.taken = append(r.pins, g), append(r.taken, span{g.left - pinRoom/2, g.left + pinRoom/2})
	}
	// A checkpoint's dot is the least of them, and lies underneath.
	for _, under := range []bool{true, false} {
		for _, g := range r.pins {
			if mark := g.items[0].mark; under == (g.kind == Checkpoint) {
				r.Pins = append(r.Pins, Pin{Kind: g.kind, X: r.percent(g.left), Y: r.y, Title: r.title(g), Task: mark.Task, Seq: mark.Seq})
			}
		}
	}
}
