package trail

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"time"

	"github.com/behalf/behalf/internal/refusal"
)

// SearchTime is how long a database may work on one query of a search.
const SearchTime = 10 * time.Second

// ErrTooSlow ends a search that has run out of time.
var ErrTooSlow = refusal.New(refusal.Unavailable, "the search took over %v; narrow it by task, person or time", SearchTime)

// A Search asks for events, newest first. SQLite goes by the log's order, and ClickHouse
// by the events' times, but within one task by the log's order too.
type Search struct {
	Filter
	OldestFirst bool
	// After is the Key of the last event that the reader has.
	After string
}

// A key is an event's place in a search, which stays the same while others are stored.
type key struct {
	Version int    `json:"v"`
	ID      string `json:"id"`
	Task    string `json:"task"`
	Seq     int64  `json:"seq"`
	Micros  int64  `json:"at"`
}

const keyVersion = 1

// Key returns the event's place in a search. It tells of no other event.
func (e Event) Key() string {
	// Strings and numbers always encode.
	encoded, _ := json.Marshal(key{keyVersion, e.ID, e.Task, e.Seq, e.Time.UnixMicro()})
	return base64.RawURLEncoding.EncodeToString(encoded)
}

func parseKey(text string) (after key, err error) {
	if text == "" {
		return after, nil
	}
	encoded, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || json.Unmarshal(encoded, &after) != nil || after.Version != keyVersion || after.ID == "" ||
		max(len(after.ID), len(after.Task)) > maxName || !storable(time.UnixMicro(after.Micros)) {
		return after, refusal.New(refusal.Invalid, "the place in the search is not one that a page gave; search again")
	}
	return after, nil
}

// direction returns how to compare with the key and how to sort, in SQL.
func (s Search) direction() (beyond, order string) {
	if s.OldestFirst {
		return ">", "ASC"
	}
	return "<", "DESC"
}

// conditions are joined by AND.
type conditions struct {
	sql  string
	args []any
}

func (c *conditions) addIf(wanted bool, condition string, args ...any) {
	if wanted {
		c.sql, c.args = c.sql+condition+" AND ", append(c.args, args...)
	}
}

// ErrEnough is what a visitor returns to end a search early.
var ErrEnough = errors.New("the reader has enough")

// Search passes each event that matches to visit. It holds no connection meanwhile, and
// little memory.
func (s *Store) Search(ctx context.Context, search Search, visit func(Event) error) error {
	if err := search.Check(); err != nil {
		return err
	}
	after, err := parseKey(search.After)
	if err != nil {
		return err
	}
	m := newMatcher(search.Filter)
	err = s.db.candidates(ctx, search, after, func(page []row) error {
		for _, stored := range page {
			event, matches, err := m.match(stored)
			if matches {
				err = visit(event)
			}
			if err != nil {
				return err
			}
		}
		return ctx.Err()
	})
	if errors.Is(err, ErrEnough) {
		return nil
	}
	return err
}

// Find returns one of a task's events, and false if it is not stored.
func (s *Store) Find(ctx context.Context, task, id string) (Event, bool, error) {
	if max(len(task), len(id)) > maxName {
		return Event{}, false, nil
	}
	stored, err := s.db.find(ctx, task, id)
	if stored == nil {
		return Event{}, false, err
	}
	event, err := stored.event()
	return event, err == nil, err
}
