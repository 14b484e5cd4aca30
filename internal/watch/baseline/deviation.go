package baseline

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

// namesQuoted is how many of the usual names the evidence gives.
const namesQuoted = 3

// A Deviation is one way in which a task differs from its agent's baseline.
type Deviation struct {
	Kind Kind
	// Name is the tool or the host. Seen then counts the new ones in the stint.
	Name               string
	Seen, Usual, Limit int64
	// Tasks is how many it was compared with.
	Tasks int
	// Time is that of its event. Late means that this is long ago, or before a reinstatement.
	Time time.Time
	Late bool

	high  int64
	known []string
}

var wording = map[Kind]struct{ measure, deed string }{
	Tool:    {"tools", "called %s"},
	Host:    {"hosts", "connected to %s"},
	Rate:    {"calls in 10 seconds", "made %s calls within 10 seconds"},
	Calls:   {"calls in an hour", "made %s calls within an hour"},
	Denials: {"denials in an hour", "was denied %s calls within an hour"},
	Volume:  {"data received in an hour", "received %s within an hour"},
	Upload:  {"data sent to hosts in an hour", "sent %s to hosts within an hour"},
}

// Measure says what the kind is about, as in "denials in an hour".
func (k Kind) Measure() string { return wording[k].measure }

// Spell gives an amount of the kind, with its unit if it has one.
func (k Kind) Spell(amount int64) string {
	if k == Volume || k == Upload {
		return humanize.IBytes(uint64(amount))
	}
	return humanize.Comma(amount)
}

// Evidence says what was seen, what is usual, and from how many tasks.
func (d Deviation) Evidence(agent string) string {
	task, tasks := "A task of "+agent+" "+wording[d.Kind].deed, humanize.Comma(int64(d.Tasks))
	if d.Name == "" {
		return fmt.Sprintf(task+", over its limit of %s. Half of %s earlier tasks stayed within %s, and nearly all within %s.",
			d.Kind.Spell(d.Seen), d.Kind.Spell(d.Limit), tasks, d.Kind.Spell(d.Usual), d.Kind.Spell(d.high))
	}
	text := fmt.Sprintf(task+", which none of %s earlier tasks did.", d.Name, tasks)
	if d.Seen > 1 {
		text += fmt.Sprintf(" That makes %d new %s within an hour.", d.Seen, d.Kind.Measure())
	}
	if len(d.known) > 0 {
		text += fmt.Sprintf(" Its usual %s are: %s.", d.Kind.Measure(), strings.Join(d.known[:min(len(d.known), namesQuoted)], ", "))
	}
	return text
}
