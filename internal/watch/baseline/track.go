package baseline

import (
	"slices"
	"time"
)

const (
	// A task is measured an hour at a time, so that a long one compares with a short one.
	stintLasts = time.Hour
	// rateSeconds is the time over which a rate is taken.
	rateSeconds = 10
	// maxTrackNames bounds each list of names in a track.
	maxTrackNames = 200
)

// A Track is what is known of one live task. The zero value is a task that has done nothing.
type Track struct {
	Stint
	// Flagged means that it has deviated, and so teaches nothing.
	Flagged bool `json:"flagged,omitempty"`
	// Told are the new names that have been reported, which this task never is again.
	Told []string `json:"told,omitempty"`
	// Open counts the connections to hosts that have yet to finish, perhaps after the task has Ended.
	Open  int  `json:"open,omitempty"`
	Ended bool `json:"ended,omitempty"`
}

// Over reports whether no more events are expected.
func (t *Track) Over() bool { return t.Ended && t.Open == 0 }

// A Stint is an hour of a task at most, from its first call on.
type Stint struct {
	Began time.Time `json:"began"`
	// Amounts have the peak of the rate, and the sum of the others.
	Amounts map[Kind]int64 `json:"amounts"`
	Tools   []string       `json:"tools,omitempty"`
	Hosts   []string       `json:"hosts,omitempty"`
	// Unseen counts the names that the baseline lacked.
	Unseen map[Kind]int `json:"unseen"`
	// Found counts the deviations, and Late says that one was found too late to act on.
	Found map[Kind]int `json:"found"`
	Late  bool         `json:"late,omitempty"`

	// Recent has the calls of each second up to Second, the newest first.
	Recent [rateSeconds]int64 `json:"recent"`
	Second int64              `json:"second"`
}

func newStint(began time.Time) Stint {
	return Stint{Began: began, Amounts: map[Kind]int64{}, Unseen: map[Kind]int{}, Found: map[Kind]int{}}
}

// count takes a call from a replica whose clock is behind for one of the newest second.
func (s *Stint) count(at time.Time) {
	if passed := min(at.Unix()-s.Second, rateSeconds); passed > 0 {
		copy(s.Recent[passed:], s.Recent[:])
		clear(s.Recent[:passed])
		s.Second = at.Unix()
	}
	s.Recent[0]++
	var rate int64
	for _, calls := range s.Recent {
		rate += calls
	}
	s.Amounts[Calls]++
	s.Amounts[Rate] = max(s.Amounts[Rate], rate)
}

// note reports whether a list lacked a name.
func note(names *[]string, name string) bool {
	if slices.Contains(*names, name) {
		return false
	}
	if len(*names) < maxTrackNames {
		*names = append(*names, name)
	}
	return true
}
