package baseline

import (
	"cmp"
	"math/bits"
	"slices"
)

const (
	// A limit is a multiple of what nearly all tasks stayed within. Amounts have heavy tails,
	// so a mean and a variance would say little.
	nearlyAll = 0.998
	margin    = 3
	// With so many tasks, the margin is twice what it will come to.
	youth = 100

	// At so many tasks all counts are halved, so that old habits fade.
	memory = 20_000
	// mostAmount keeps any limit from overflowing.
	mostAmount = 1 << 48
)

// A Spread is a histogram of one amount, with eight bins to each doubling.
type Spread []bin

type bin struct {
	UpTo  int64 `json:"up_to"`
	Tasks int   `json:"tasks"`
}

func (s Spread) tasks() (n int) {
	for _, b := range s {
		n += b.Tasks
	}
	return n
}

func (s Spread) with(amount int64) Spread {
	amount = min(amount, mostAmount)
	step := int64(1) << max(bits.Len64(uint64(amount))-4, 0)
	upTo := (amount + step - 1) / step * step
	at, found := slices.BinarySearchFunc(s, upTo, func(b bin, upTo int64) int { return cmp.Compare(b.UpTo, upTo) })
	if !found {
		s = slices.Insert(s, at, bin{UpTo: upTo})
	}
	if s[at].Tasks++; s.tasks() < memory {
		return s
	}
	for i := range s {
		s[i].Tasks /= 2
	}
	return slices.DeleteFunc(s, func(b bin) bool { return b.Tasks == 0 })
}

func (s Spread) within(share float64) int64 {
	left := share * float64(s.tasks())
	for _, b := range s {
		if left -= float64(b.Tasks); left <= 0 {
			return b.UpTo
		}
	}
	return 0
}

// Usual is what half of the tasks stayed within.
func (s Spread) Usual() int64 { return s.within(0.5) }

// High is what nearly all stayed within.
func (s Spread) High() int64 { return s.within(nearlyAll) }

func (s Spread) limit() int64 {
	if len(s) == 0 {
		return 0
	}
	return int64(float64(s.High()) * margin * (1 + youth/float64(s.tasks())))
}
