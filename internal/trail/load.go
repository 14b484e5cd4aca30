package trail

import (
	"context"
	"encoding/json"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/behalf/behalf/internal/telemetry"
)

const (
	// maxName bounds an id, which goes into queries.
	maxName = 1024
	// maxCounted bounds the sink's memory of tasks.
	maxCounted = 100_000
	// Both stores can hold the times between these years.
	firstYear, lastYear = 1971, 2261
)

// A load is a stretch of the log, sorted out for the store.
type load struct {
	records []record
	// parts belong to events whose last part has not come yet.
	parts   []part
	rejects []reject
	// starts and places are, for each source, the first offset in the load and the place after it.
	starts map[string]int64
	places map[string]place
	// counted holds how far this sink has stored each task, to spare the store its queries.
	counted map[string]extent
	// reached is what a write adds to counted, if it succeeds.
	reached map[string]extent
}

// An extent is the last seq of a task's stored events, and their latest time in microseconds.
type extent struct{ seq, micros int64 }

// A record is a whole event, at the offset of its last part.
type record struct {
	Event
	body   []byte
	source string
	offset int64
}

// A reject is a message that is kept, but is no event.
type reject struct {
	part
	why string
}

func (s *Store) insert(ctx context.Context, parts []part, counted map[string]extent) error {
	l := &load{starts: map[string]int64{}, places: map[string]place{}, counted: counted}
	waiting := map[string][]part{}
	for _, p := range parts {
		if _, seen := l.starts[p.source]; !seen {
			l.starts[p.source] = p.offset
		}
		l.places[p.source] = p.placeAfter()
		switch {
		case !p.wellFormed():
			l.rejects = append(l.rejects, reject{p, "its headers do not name an event and a part"})
		case p.count == 1:
			l.add(p)
		case p.index < p.count-1:
			waiting[p.event] = append(waiting[p.event], p)
		default:
			if err := s.assemble(ctx, l, append(waiting[p.event], p)); err != nil {
				return err
			}
			delete(waiting, p.event)
		}
	}
	l.parts = slices.Concat(slices.Collect(maps.Values(waiting))...)
	if err := s.db.write(ctx, l); err != nil {
		return err
	}
	if len(counted) > maxCounted {
		clear(counted)
	}
	maps.Copy(counted, l.reached)
	s.inserted.Notify("")
	l.report(ctx)
	return nil
}

// assemble adds the event whose last part is the last of parts. Each attempt to write
// an event sends its parts in order, so the others have come before.
func (s *Store) assemble(ctx context.Context, l *load, parts []part) error {
	last := parts[len(parts)-1]
	body := join(parts, last.count)
	if body == nil {
		earlier, err := s.db.parts(ctx, last.event)
		if err != nil {
			return err
		}
		body = join(append(earlier, parts...), last.count)
	}
	if body != nil {
		last.data = body
		l.add(last)
		return nil
	}
	// The parts of two attempts may have mingled, and the first to finish took them all.
	if slices.ContainsFunc(l.records, func(r record) bool { return r.ID == last.event }) {
		return nil
	}
	stored, err := s.db.find(ctx, last.task, last.event)
	if stored == nil {
		l.rejects = append(l.rejects, reject{last, "the event's other parts are missing"})
	}
	return err
}

// join returns nil if a part is missing.
func join(parts []part, count int) []byte {
	pieces := make([][]byte, count)
	for _, p := range parts {
		if p.index < count {
			pieces[p.index] = p.data
		}
	}
	if slices.ContainsFunc(pieces, func(piece []byte) bool { return len(piece) == 0 }) {
		return nil
	}
	return slices.Concat(pieces...)
}

func (l *load) add(whole part) {
	r := record{body: whole.data, source: whole.source, offset: whole.offset}
	why := ""
	switch {
	case json.Unmarshal(r.body, &r.Event) != nil:
		why = "it is not an event's JSON"
	case r.Version != formatVersion:
		why = "its format is another version's"
	case r.ID != whole.event || r.Task != whole.task:
		// Under another key it may be in another partition, whose sink would give out the same numbers.
		why = "its id or its task is wrong"
	case !storable(r.Time) || !r.Started.IsZero() && !storable(r.Started) || !r.Ended.IsZero() && !storable(r.Ended):
		why = "its time is out of range"
	default:
		r.Seq = 0
		l.records = append(l.records, r)
		return
	}
	l.rejects = append(l.rejects, reject{whole, why})
}

func storable(t time.Time) bool { return t.Year() >= firstYear && t.Year() <= lastYear }

func (l *load) report(ctx context.Context) {
	for _, r := range l.records {
		telemetry.SinkSeconds.Observe(time.Since(r.Time).Seconds())
	}
	for _, r := range l.rejects {
		telemetry.SetAside.Inc()
		slog.ErrorContext(ctx, "a message in the log is kept in the table set_aside", "why", r.why, "source", r.source, "offset", r.offset)
	}
}
