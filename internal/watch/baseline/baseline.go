// Package baseline learns what is usual for an agent from its tasks' events, and finds the
// tasks that deviate. It reads no clock and no store: the same events give the same answers.
package baseline

import (
	"maps"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/wire"
)

// Kind says in what a task deviates.
type Kind string

// The first two are about a name that is new, and the others about an amount.
const (
	Tool    Kind = "tool"
	Host    Kind = "host"
	Rate    Kind = "rate"
	Calls   Kind = "calls"
	Denials Kind = "denials"
	Volume  Kind = "volume"
	Upload  Kind = "upload"
)

// Amounts are the kinds that have a limit.
var Amounts = []Kind{Rate, Calls, Denials, Volume, Upload}

// floors are the lowest limits. Less than these is no cause for alarm in any agent.
var floors = map[Kind]int64{Rate: 60, Calls: 300, Denials: 20, Volume: 4 << 20, Upload: 1 << 20}

// maxNames bounds each list of names in a baseline.
const maxNames = 1000

// A Baseline is what is usual for one agent. The zero value has learned nothing.
type Baseline struct {
	// Tasks counts those that it has learned from, and a long one once for each stint.
	Tasks int `json:"tasks"`
	// Ready is when there were first enough.
	Ready time.Time `json:"ready,omitzero"`
	// Reinstated is when a person last let the agent act again.
	Reinstated time.Time `json:"reinstated,omitzero"`

	// Tools and Hosts count the tasks that used each, and Rights those that had each.
	Tools  Names `json:"tools,omitempty"`
	Hosts  Names `json:"hosts,omitempty"`
	Rights Names `json:"rights,omitempty"`

	Spreads map[Kind]Spread `json:"spreads,omitempty"`
	// Accepted are the limits that a person has raised.
	Accepted map[Kind]int64 `json:"accepted,omitempty"`
}

// Names count tasks. A name that only a person has accepted has 0.
type Names map[string]int

func (n *Names) add(name string, tasks int) {
	if *n == nil {
		*n = Names{}
	}
	if _, known := (*n)[name]; known || len(*n) < maxNames {
		(*n)[name] += tasks
	}
}

// Sorted returns the most used first.
func (n Names) Sorted() []string {
	names := slices.Sorted(maps.Keys(n))
	slices.SortStableFunc(names, func(a, b string) int { return n[b] - n[a] })
	return names
}

// oneIn estimates how many tasks it takes until one uses a name that none has used. As Good
// and Turing found, that goes by the names that were used just once.
func (n Names) oneIn(tasks int) int {
	if len(n) >= maxNames {
		return 0
	}
	once := 1
	for _, used := range n {
		if used == 1 {
			once++
		}
	}
	return tasks / once
}

func (b *Baseline) names(kind Kind) *Names {
	if kind == Host {
		return &b.Hosts
	}
	return &b.Tools
}

// Limit is the most that a task may reach without deviating.
func (b *Baseline) Limit(kind Kind) int64 {
	return max(floors[kind], b.Accepted[kind], b.Spreads[kind].limit())
}

// Accept makes a deviation normal. An amount was seen when it had only just passed the limit,
// so the new limit leaves room above it.
func (b *Baseline) Accept(kind Kind, name string, seen int64) {
	if name != "" {
		b.names(kind).add(name, 0)
		return
	}
	if b.Accepted == nil {
		b.Accepted = map[Kind]int64{}
	}
	b.Accepted[kind] = max(b.Accepted[kind], margin*seen)
}

// Reset forgets all that was learned and accepted.
func (b *Baseline) Reset() { *b = Baseline{Reinstated: b.Reinstated} }

// learn takes no amount that could only be zero. The trail from before the watch has neither sizes nor egress.
func (b *Baseline) learn(s *Stint, rights Rights, isHistory bool) {
	b.Tasks++
	for _, tool := range s.Tools {
		b.Tools.add(tool, 1)
	}
	for _, host := range s.Hosts {
		b.Hosts.add(host, 1)
	}
	for _, tool := range rights.Tools {
		b.Rights.add(tool, 1)
	}
	hasEgress := rights.Egress != "" && !isHistory
	if hasEgress {
		b.Rights.add(wire.EgressTool, 1)
		b.Rights.add(rights.Egress, 1)
	}
	if b.Spreads == nil {
		b.Spreads = map[Kind]Spread{}
	}
	for _, kind := range Amounts {
		if (kind != Volume || !isHistory) && (kind != Upload || hasEgress) {
			b.Spreads[kind] = b.Spreads[kind].with(s.Amounts[kind])
		}
	}
}
