package throttle

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
)

// greedPause holds back the refusal of a caller who is over its share, so that one who
// ignores Retry-After cannot spend the server's time on being refused.
const greedPause = 250 * time.Millisecond

// Size says what a Queue holds.
type Size struct {
	// Name is the plural of what is queued, and its key under capacity in the settings.
	Name string
	// Seats is how many may be under way, and Line how many may wait, each for up to Wait.
	Seats, Line int
	Wait        time.Duration
	// Weights has one for each kind of party, the caller's first. A party gets a seat while it
	// has fewer than its weight times the free ones: with 1 up to half, with 3 three quarters.
	// So room is left for a newcomer, however long the others stay.
	Weights []int
}

// A Queue bounds the work under way, and shares it fairly among callers.
type Queue struct {
	size         Size
	busy, queued prometheus.Gauge
	shed         prometheus.Counter

	mu   sync.Mutex
	free int
	// parties has, for each kind, those with a ticket.
	parties []map[string]*party
	// line is in order of arrival. None in it could take a free seat.
	line  []*ticket
	turns uint64
}

type party struct {
	name            string
	seated, tickets int
	// turn is when it came, or last got a seat.
	turn uint64
}

type ticket struct {
	parties []*party
	// told gets nil for a seat, or the refusal.
	told chan error
}

// NewQueue returns an empty queue.
func NewQueue(size Size) *Queue {
	q := &Queue{
		size: size, free: size.Seats,
		busy: telemetry.Busy.WithLabelValues(size.Name), queued: telemetry.Queued.WithLabelValues(size.Name), shed: telemetry.Shed.WithLabelValues(size.Name),
	}
	for range size.Weights {
		q.parties = append(q.parties, map[string]*party{})
	}
	return q
}

// Enter waits for a seat, for one party of each kind. A refusal is TooMany for a caller who
// asks for more than an equal share, and otherwise Unavailable. leave must be called once.
func (q *Queue) Enter(ctx context.Context, parties ...string) (leave func(), err error) {
	t := q.arrive(parties)
	if t.told != nil {
		if err := q.await(ctx, t); err != nil {
			return nil, err
		}
	}
	return func() { q.leave(t) }, nil
}

func (q *Queue) arrive(names []string) *ticket {
	t := &ticket{parties: make([]*party, len(names))}
	q.mu.Lock()
	defer q.mu.Unlock()
	for kind, name := range names {
		p := q.parties[kind][name]
		if p == nil {
			p = &party{name: name, turn: q.turns}
			q.parties[kind][name] = p
		}
		p.tickets++
		t.parties[kind] = p
	}
	if q.fits(t) {
		q.seat(t)
		return t
	}
	t.told, q.line = make(chan error, 1), append(q.line, t)
	if q.queued.Inc(); len(q.line) > q.size.Line {
		q.refuse(q.greediest())
	}
	return t
}

func (q *Queue) await(ctx context.Context, t *ticket) error {
	patient, cancel := context.WithTimeout(ctx, q.size.Wait)
	defer cancel()
	defer context.AfterFunc(patient, func() { q.giveUp(t) })()
	err := <-t.told
	if err == nil {
		return nil
	}
	if refusal.CodeOf(err) == refusal.TooMany {
		select {
		case <-time.After(greedPause):
		case <-patient.Done():
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	q.shed.Inc()
	return err
}

func (q *Queue) giveUp(t *ticket) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if slices.Contains(q.line, t) {
		q.refuse(t)
	}
}

func (q *Queue) leave(t *ticket) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.free++
	q.busy.Dec()
	for _, p := range t.parties {
		p.seated--
	}
	q.forget(t)
	for next := q.neediest(); next != nil; next = q.neediest() {
		q.seat(next)
		q.tell(next, nil)
	}
}

func (q *Queue) fits(t *ticket) bool {
	for kind, p := range t.parties {
		if p.seated >= q.size.Weights[kind]*q.free {
			return false
		}
	}
	return true
}

// neediest is, of those that fit, the oldest of the caller with the fewest seats. Equals take turns.
func (q *Queue) neediest() (found *ticket) {
	for _, t := range q.line {
		if q.fits(t) && (found == nil || t.parties[0].before(found.parties[0])) {
			found = t
		}
	}
	return found
}

func (p *party) before(other *party) bool {
	return cmp.Or(cmp.Compare(p.seated, other.seated), cmp.Compare(p.turn, other.turn)) < 0
}

// greediest is the newest of the caller who asks for the most.
func (q *Queue) greediest() *ticket {
	found := q.line[0]
	for _, t := range q.line {
		if t.parties[0].tickets >= found.parties[0].tickets {
			found = t
		}
	}
	return found
}

func (q *Queue) seat(t *ticket) {
	q.free--
	q.turns++
	q.busy.Inc()
	for _, p := range t.parties {
		p.seated++
		p.turn = q.turns
	}
}

func (q *Queue) refuse(t *ticket) {
	err := refusal.New(refusal.Unavailable, "behalf has no room for more %s like this one now (capacity.%[1]s is %d); try again", q.size.Name, q.size.Seats)
	// One share is the room that is left for a newcomer.
	if t.parties[0].tickets > max(q.size.Seats/(len(q.parties[0])+1), 1) {
		err = refusal.New(refusal.TooMany, "this caller has more %s at once than its share (capacity.%[1]s is %d); try again, with fewer", q.size.Name, q.size.Seats)
	}
	q.forget(t)
	q.tell(t, err)
}

func (q *Queue) tell(t *ticket, err error) {
	at := slices.Index(q.line, t)
	q.line = slices.Delete(q.line, at, at+1)
	q.queued.Dec()
	t.told <- err
}

func (q *Queue) forget(t *ticket) {
	for kind, p := range t.parties {
		if p.tickets--; p.tickets == 0 {
			delete(q.parties[kind], p.name)
		}
	}
}
