// Package detect finds the moments at which a name, for one client, turns from a
// public address to an internal one.
//
// It looks at whole logs, in whatever order their rows come, so what it finds does
// not depend on how a caller later cuts time into windows.
package detect

import (
	"context"
	"math"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/logs"
	"github.com/behalf/behalf/examples/threathunt/internal/spill"
)

// Place is a row of a log. File is a number that the caller gives meaning to.
type Place struct{ File, Line int }

// A Detector takes DNS records with Add, works through them in Finish, and then
// answers Turns.
type Detector struct {
	// replies is ordered by client, name and time; turns by time.
	replies, turns *spill.Table
	scratch        spill.Record
	compared       atomic.Int64
	total          atomic.Int64
}

// New returns a Detector, which the caller must close.
func New() *Detector {
	return &Detector{replies: spill.New(spill.DefaultBuffer), turns: spill.New(spill.DefaultBuffer)}
}

// Close frees the temporary files.
func (d *Detector) Close() {
	d.replies.Close()
	d.turns.Close()
}

// addresses holds a reply's first address of each reach.
type addresses [nowhere]netip.Addr

type reply struct {
	time      time.Time
	place     Place
	addresses addresses
}

// Add takes one DNS record.
func (d *Detector) Add(record logs.Record, at Place) error {
	var first addresses
	for _, addr := range record.Answers {
		if r := reachOf(addr); r != nowhere && !first[r].IsValid() {
			first[r] = addr
		}
	}
	if first == (addresses{}) {
		return nil
	}
	// Replies with the same time keep the order of their rows.
	d.scratch = d.scratch[:0].Addr(record.Source).Text(record.Name).Time(record.Time).
		Uint(uint64(at.File)).Uint(uint64(at.Line)).Addr(first[public]).Addr(first[internal]).Addr(first[sink])
	return d.replies.Add(d.scratch)
}

// Finish finds the turns among all that was added.
func (d *Detector) Finish(ctx context.Context) error {
	defer d.replies.Close()
	if err := d.replies.Seal(); err != nil {
		return err
	}
	d.total.Store(d.replies.Len())
	var current history
	var failure error
	err := d.replies.Scan(nil, func(record []byte) bool {
		f := spill.Fields(record)
		if client, name := f.Addr(), f.Text(); client != current.client || name != current.name {
			current = history{client: client, name: name}
		}
		next := reply{f.Time(), Place{int(f.Uint()), int(f.Uint())}, addresses{f.Addr(), f.Addr(), f.Addr()}}
		for _, turn := range current.follow(next) {
			if failure = d.turns.Add(turn.encode()); failure != nil {
				return false
			}
		}
		d.compared.Add(1)
		failure = ctx.Err()
		return failure == nil
	})
	if err != nil {
		return err
	}
	if failure != nil {
		return failure
	}
	return d.turns.Seal()
}

// Progress is the share of Finish that is done. Any goroutine may ask.
func (d *Detector) Progress() float64 {
	return float64(d.compared.Load()) / float64(max(d.total.Load(), 1))
}

// history follows the replies that one client got for one name.
type history struct {
	client     netip.Addr
	name       string
	lastPublic reply
	// quickest is the shortest gap of each kind so far, where seen is set.
	quickest [kindCount]time.Duration
	seen     [kindCount]bool

	instant   time.Time
	atInstant []addresses
}

func (h *history) follow(next reply) (turns []Turn) {
	if h.isCopy(next) {
		return nil
	}
	hasPublic := next.addresses[public].IsValid()
	earlier := h.lastPublic
	if inside := next.addresses[internal]; inside.IsValid() {
		// A name that always lists both kinds of address has not changed its answer.
		alwaysBoth := hasPublic && earlier.addresses[internal].IsValid()
		if !alwaysBoth {
			turns = h.note(turns, Rebinding, earlier, next, inside)
		}
		turns = h.note(turns, Mixed, next, next, inside)
	}
	if self := next.addresses[sink]; self.IsValid() {
		if hasPublic {
			earlier = next
		}
		turns = h.note(turns, Sinkhole, earlier, next, self)
	}
	if hasPublic {
		h.lastPublic = next
	}
	return turns
}

// isCopy spots a row that was logged twice. Where times are whole seconds, a copy
// could make "internal, then public" look like the reverse.
func (h *history) isCopy(next reply) bool {
	const mostAtOnce = 16
	if !next.time.Equal(h.instant) {
		h.instant, h.atInstant = next.time, h.atInstant[:0]
	}
	if slices.Contains(h.atInstant, next.addresses) {
		return true
	}
	if len(h.atInstant) < mostAtOnce {
		h.atInstant = append(h.atInstant, next.addresses)
	}
	return false
}

// note keeps a turn only if it is quicker than all before it. Any other cannot be
// the first within a gap, whichever gap a caller asks about.
func (h *history) note(turns []Turn, kind Kind, before, after reply, inside netip.Addr) []Turn {
	if !before.addresses[public].IsValid() {
		return turns
	}
	gap, toBeat := after.time.Sub(before.time), time.Duration(math.MaxInt64)
	if h.seen[kind] {
		toBeat = h.quickest[kind]
	}
	if gap >= toBeat {
		return turns
	}
	h.quickest[kind], h.seen[kind] = gap, true
	return append(turns, Turn{
		Kind: kind, Client: h.client, Name: h.name,
		Public:     Answer{before.addresses[public], before.time, before.place},
		Internal:   Answer{inside, after.time, after.place},
		earlierGap: toBeat,
	})
}
