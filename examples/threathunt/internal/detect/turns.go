package detect

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/behalf/behalf/examples/threathunt/internal/spill"
)

// Kind says what a public answer turned into.
type Kind int

// The kinds of turn.
const (
	// Rebinding is an internal address after a public one.
	Rebinding Kind = iota
	// Sinkhole is a loopback or unspecified address after a public one, or beside it.
	Sinkhole
	// Mixed is a public and an internal address in one reply.
	Mixed
	kindCount
)

// Answer is one address that a client was given.
type Answer struct {
	Address netip.Addr
	Time    time.Time
	Place   Place
}

// Turn is a name's change, for one client, from a public address to another kind.
type Turn struct {
	Kind             Kind
	Client           netip.Addr
	Name             string
	Public, Internal Answer
	// earlierGap is the shortest gap of the earlier turns of this client, name and kind.
	earlierGap time.Duration
}

// Query asks for the turns whose second answer came in [From, To), at most Gap after
// the first. Each client, name and kind has one such turn in all time: its first.
type Query struct {
	From, To time.Time
	Gap      time.Duration
	Limit    int
	// Cursor carries on from an earlier call with the same query.
	Cursor []byte
}

// maxExamined keeps one call short when nearly every turn is slower than the gap.
const maxExamined = 200_000

// Turns answers a query in order of time. A cursor means that there may be more.
func (d *Detector) Turns(q Query) (turns []Turn, cursor []byte, err error) {
	from := []byte(spill.Record{}.Time(q.From))
	if bytes.Compare(q.Cursor, from) > 0 {
		from = q.Cursor
	}
	examined := 0
	err = d.turns.Scan(from, func(record []byte) bool {
		turn := decodeTurn(record)
		if !turn.Internal.Time.Before(q.To) {
			return false
		}
		if examined++; len(turns) == q.Limit || examined > maxExamined {
			cursor = bytes.Clone(record)
			return false
		}
		if turn.Internal.Time.Sub(turn.Public.Time) <= q.Gap && q.Gap < turn.earlierGap {
			turns = append(turns, turn)
		}
		return true
	})
	return turns, cursor, err
}

func (t Turn) encode() []byte {
	r := spill.Record{}.Time(t.Internal.Time).Addr(t.Client).Text(t.Name).Uint(uint64(t.Kind)).Uint(uint64(t.earlierGap))
	for _, a := range []Answer{t.Public, t.Internal} {
		r = r.Addr(a.Address).Time(a.Time).Uint(uint64(a.Place.File)).Uint(uint64(a.Place.Line))
	}
	return r
}

func decodeTurn(f spill.Fields) Turn {
	f.Time() // It is only there to order the turns.
	t := Turn{Client: f.Addr(), Name: f.Text(), Kind: Kind(f.Uint()), earlierGap: time.Duration(f.Uint())}
	for _, a := range []*Answer{&t.Public, &t.Internal} {
		*a = Answer{f.Addr(), f.Time(), Place{int(f.Uint()), int(f.Uint())}}
	}
	return t
}
