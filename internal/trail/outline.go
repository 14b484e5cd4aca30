package trail

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// MaxOutlined is the most events that an outline holds.
	MaxOutlined = 200_000
	// An outline is kept for keptFor, unless the others have reached either bound.
	keptOutlines = 256
	keptMarks    = 300_000
	keptFor      = time.Minute
	// briefText is the most bytes of any text in a brief event.
	briefText = 4 << 10
)

// A Mark is an event without what can be large.
type Mark struct {
	Task string
	Seq  int64
	Time time.Time
	Type Type

	// The rest is left out of thoughts and checkpoints.
	Epoch                                  int
	Call, Tool, Effect, Approver, Decision string
	Approvers                              []string
	Expires                                time.Time
	Failed                                 present `json:"error"`

	// place is what the engine finds it by, and rises within a task.
	place int64
}

// present says that a field was there.
type present bool

func (p *present) UnmarshalJSON([]byte) error {
	*p = true
	return nil
}

// fill adds what the engine has only in the body.
func (m Mark) fill(body []byte) (*Mark, error) {
	if len(body) == 0 {
		return &m, nil
	}
	seq := m.Seq
	err := json.Unmarshal(body, &m)
	m.Seq, m.Tool = seq, shorten(m.Tool, maxName)
	return &m, err
}

func shorten(text string, size int) string {
	if len(text) <= size {
		return text
	}
	return strings.Clone(strings.ToValidUTF8(text[:size], "")) + "…"
}

// Outlines keeps the outlines that were read lately, so that reading one again costs only
// its new events. The zero value is ready.
type Outlines struct {
	mu   sync.Mutex
	kept map[string]*Outline
}

// Of returns the outline with the given name, which may not have been read yet.
func (o *Outlines) Of(store *Store, name string) *Outline {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.kept == nil {
		o.kept = map[string]*Outline{}
	}
	if kept := o.kept[name]; kept != nil {
		return kept
	}
	outline := &Outline{db: store.db, turn: make(chan struct{}, 1), reached: map[string]*Mark{}}
	var size int64
	for _, kept := range o.kept {
		size += kept.size.Load()
	}
	if len(o.kept) < keptOutlines && size < keptMarks {
		o.kept[name] = outline
		// However often it is used, so that what retention has deleted goes from here too.
		time.AfterFunc(keptFor, func() {
			o.mu.Lock()
			defer o.mu.Unlock()
			delete(o.kept, name)
		})
	}
	return outline
}

// An Outline is the marks of a set of tasks that can only grow.
type Outline struct {
	db   outliner
	size atomic.Int64
	// turn guards the rest. Unlike a mutex, it lets a caller leave while another waits for a hung store.
	turn    chan struct{}
	marks   []*Mark
	reached map[string]*Mark
	briefs  map[*Mark]Event
}

func (o *Outline) inTurn(ctx context.Context, work func() error) error {
	select {
	case o.turn <- struct{}{}:
		defer func() { <-o.turn }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Read returns the marks of the tasks in the order of their times. The caller must not change them.
func (o *Outline) Read(ctx context.Context, tasks []string) (marks []*Mark, err error) {
	err = o.inTurn(ctx, func() error {
		after := make([]int64, len(tasks))
		for i, task := range tasks {
			if last := o.reached[task]; last != nil {
				after[i] = last.place
			}
		}
		var fresh []*Mark
		err := o.db.marks(ctx, tasks, after, MaxOutlined-len(o.marks), func(mark *Mark) {
			if last := o.reached[mark.Task]; last != nil && mark.Time.Before(last.Time) {
				// Within a task the log's order holds, whatever the clocks of replicas say.
				mark.Time = last.Time
			}
			fresh, o.reached[mark.Task] = append(fresh, mark), mark
		})
		// What was read before a failure stays, so that the next try gets further.
		if len(fresh) > 0 {
			o.marks = slices.Concat(o.marks, fresh)
			slices.SortStableFunc(o.marks, func(a, b *Mark) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Task, b.Task)) })
		}
		marks = o.marks
		o.size.Store(int64(len(marks)))
		return err
	})
	return marks, err
}

// Briefs returns the events of some marks with no state, input or result, and with long
// texts cut. Their arguments are cut too, and so may not be JSON.
func (o *Outline) Briefs(ctx context.Context, marks []*Mark) (events []Event, err error) {
	err = o.inTurn(ctx, func() error {
		briefs := map[*Mark]Event{}
		var missing []*Mark
		for _, mark := range marks {
			if kept, ok := o.briefs[mark]; ok {
				briefs[mark] = kept
			} else {
				missing = append(missing, mark)
			}
		}
		o.briefs = briefs
		if len(missing) > 0 {
			if err := o.db.stateless(ctx, missing, func(r row) error { return o.keepBrief(missing, r) }); err != nil {
				return err
			}
		}
		for _, mark := range marks {
			if event, ok := briefs[mark]; ok {
				events = append(events, event)
			}
		}
		return nil
	})
	return events, err
}

func (o *Outline) keepBrief(among []*Mark, r row) error {
	e, err := r.event()
	if err != nil {
		return fmt.Errorf("event %d of %q: %w", r.Seq, r.Task, err)
	}
	e.Input, e.Result, e.Arguments = nil, nil, slices.Clone(e.Arguments[:min(len(e.Arguments), briefText)])
	e.Text, e.Error, e.Comment = shorten(e.Text, briefText), shorten(e.Error, briefText), shorten(e.Comment, briefText)
	if i := slices.IndexFunc(among, func(m *Mark) bool { return m.Task == r.Task && m.Seq == r.Seq }); i >= 0 {
		o.briefs[among[i]] = e
	}
	return nil
}

// Checkpoints returns the seq of each of a task's saves, in order.
func (s *Store) Checkpoints(ctx context.Context, task string) ([]int64, error) {
	return s.db.saves(ctx, task)
}

// At returns a task's event with the given seq, whole, or nil.
func (s *Store) At(ctx context.Context, task string, seq int64) (*Event, error) {
	found, err := s.db.at(ctx, task, seq)
	if len(found) == 0 || err != nil {
		return nil, err
	}
	event, err := found[0].event()
	return &event, err
}
