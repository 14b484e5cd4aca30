package trail

import (
	"context"
	"embed"
	"encoding/json"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/notify"
)

//go:embed migrations
var migrations embed.FS

// A page of a listing ends at either bound, so that a slow reader holds neither
// much memory nor a connection.
const (
	pageEvents = 1000
	pageBytes  = 4 << 20
)

// A sink in another process cannot say when it has stored something.
const (
	firstPoll   = 10 * time.Millisecond
	slowestPoll = 250 * time.Millisecond
)

// Store keeps the trail where it can be queried: in SQLite or in ClickHouse.
type Store struct {
	db       engine
	inserted notify.Hub
	// awaited tells this process's sink that someone waits for it.
	awaited notify.Hub
}

// An engine is what differs between the databases.
type engine interface {
	outliner
	arrivalsReader
	thinker
	// write stores a load. Its places move only with its events or after them, and
	// writing any stretch of the log again changes nothing.
	write(ctx context.Context, l *load) error
	// places returns how far each source is stored.
	places(ctx context.Context) (map[string]place, error)
	parts(ctx context.Context, event string) ([]part, error)
	find(ctx context.Context, task, id string) (*row, error)
	page(ctx context.Context, after Cursor) ([]row, error)
	// candidates passes to visit, in order and a page at a time, at least the rows that a search matches.
	candidates(ctx context.Context, s Search, after key, visit func([]row) error) error
	// prune deletes some of what Prune should, and returns how many tasks that was.
	prune(ctx context.Context, before time.Time) (int, error)
	countSetAside(ctx context.Context) (int, error)
	// sharedAs names a database that several processes can use, and is empty for any other.
	sharedAs(ctx context.Context) (string, error)
	shared() bool
	Close() error
}

// Close closes the store.
func (s *Store) Close() error { return s.db.Close() }

// SetAside counts the messages that could not be stored as events.
func (s *Store) SetAside(ctx context.Context) (int, error) { return s.db.countSetAside(ctx) }

// Await returns one of a task's events, waiting for the sink if it lags.
func (s *Store) Await(ctx context.Context, task, id string) (Event, error) {
	var stored *row
	err := s.Until(ctx, func() (found bool, err error) {
		stored, err = s.db.find(ctx, task, id)
		return stored != nil, err
	})
	if err != nil {
		return Event{}, err
	}
	return stored.event()
}

// Until calls done whenever there may be new events, until it says so or fails.
func (s *Store) Until(ctx context.Context, done func() (bool, error)) error {
	inserted, stop := s.inserted.Watch("")
	defer stop()
	for pause := firstPoll; ; pause = min(2*pause, slowestPoll) {
		if done, err := done(); done || err != nil {
			return err
		}
		s.awaited.Notify("")
		var poll <-chan time.Time
		if s.db.shared() {
			poll = time.After(pause)
		}
		select {
		case <-inserted:
		case <-poll:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Eventually is Until for a reader that is always there. It does not hurry the sink, and asks
// ClickHouse only at the slowest pace.
func (s *Store) Eventually(ctx context.Context, done func() (bool, error)) error {
	inserted, stop := s.inserted.Watch("")
	defer stop()
	for {
		if s.db.shared() && !chore.Pause(ctx, slowestPoll) {
			return ctx.Err()
		}
		if done, err := done(); done || err != nil {
			return err
		}
		if !s.db.shared() {
			select {
			case <-inserted:
			case <-ctx.Done():
				return ctx.Err()
			}
		}
	}
}

// A Cursor is a place in the trail: in one task's events, or with no Task in all.
type Cursor struct {
	Task string
	last row
}

// Read passes each stored event after the cursor to visit, and moves the cursor on.
// A task's events come in order. Between tasks, SQLite keeps the log's order, and
// ClickHouse gives one task after another.
func (s *Store) Read(ctx context.Context, cursor *Cursor, visit func(Event) error) error {
	for {
		page, err := s.db.page(ctx, *cursor)
		if err != nil || len(page) == 0 {
			return err
		}
		for _, stored := range page {
			event, err := stored.event()
			if err != nil {
				return err
			}
			if err := visit(event); err != nil {
				return err
			}
			cursor.last = row{Position: stored.Position, Task: stored.Task, Seq: stored.Seq}
		}
	}
}

// Prune deletes the tasks that ended before a time, whole, and the events from before
// it that belong to no task. A task that has not ended, or has a later event, keeps all.
func (s *Store) Prune(ctx context.Context, before time.Time) (tasks int, err error) {
	for {
		more, err := s.db.prune(ctx, before)
		if tasks += more; more < pruneAtOnce || err != nil {
			return tasks, err
		}
	}
}

const pruneAtOnce = 10_000

// prunable spares what later proofs need: passkeys, and the record of retention itself.
const prunable = `type NOT IN ('` + string(PasskeyEnrolled) + `', '` + string(PasskeyRemoved) + `', '` + string(Pruned) + `')`

type row struct {
	// Position is SQLite's own order.
	Position int64
	Task     string
	Seq      int64
	Body     []byte
}

func (r row) event() (Event, error) {
	var event Event
	err := json.Unmarshal(r.Body, &event)
	event.Seq = r.Seq
	return event, err
}
