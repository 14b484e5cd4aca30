package index

import (
	"maps"
	"slices"
	"time"
)

const maxSlots = 1 << 16

// activity knows which stretches of time have records. Its slots start a minute
// long and double whenever there are too many, so years of logs take no more room.
type activity struct {
	first, last time.Time
	slotSeconds int64
	busy        map[int64]bool
	sorted      []int64
}

func newActivity() activity { return activity{slotSeconds: 60, busy: map[int64]bool{}} }

func (a *activity) add(at time.Time) {
	if a.first.IsZero() || at.Before(a.first) {
		a.first = at
	}
	if at.After(a.last) {
		a.last = at
	}
	a.busy[at.Unix()/a.slotSeconds] = true
	for len(a.busy) > maxSlots {
		wider := map[int64]bool{}
		for slot := range a.busy {
			wider[slot/2] = true
		}
		a.busy, a.slotSeconds = wider, 2*a.slotSeconds
	}
}

func (a *activity) seal() { a.sorted, a.busy = slices.Sorted(maps.Keys(a.busy)), nil }

// next skips from a time to the next busy slot, never past a record. It returns
// zero if no record is left.
func (a *activity) next(from time.Time) time.Time {
	if len(a.sorted) == 0 || from.After(a.last) {
		return time.Time{}
	}
	i, _ := slices.BinarySearch(a.sorted, from.Unix()/a.slotSeconds)
	if start := time.Unix(a.sorted[i]*a.slotSeconds, 0).UTC(); start.After(from) {
		return start
	}
	return from
}
