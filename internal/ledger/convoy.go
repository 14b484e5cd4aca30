package ledger

import (
	"context"
	"runtime"
	"slices"
	"sync"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

var errAbandoned = refusal.New(refusal.Unavailable, "the ledger did not get to this; try again")

// A convoy lets calls with one key, as a rule their task, share transactions. Whoever comes while
// one runs goes with the next, which begins after they came, and so sees every earlier commit.
type convoy[J any] struct {
	mu sync.Mutex
	// waiting has a task for as long as one of its transactions runs.
	waiting map[string][]*seat[J]
}

type seat[J any] struct {
	job J
	// leads says that it is this one's turn to run the jobs, or that another has run them.
	leads chan bool
}

// join returns once run, this caller's or another's, has had the job. The wait is bounded
// by the timeouts of two transactions.
func (c *convoy[J]) join(task string, job J, run func([]J)) {
	own := &seat[J]{job, make(chan bool, 1)}
	c.mu.Lock()
	if c.waiting == nil {
		c.waiting = map[string][]*seat[J]{}
	}
	ahead, busy := c.waiting[task]
	c.waiting[task] = append(ahead, own)
	c.mu.Unlock()
	if busy && !<-own.leads {
		return
	}

	// Those that are ready to run may join first.
	runtime.Gosched()
	c.mu.Lock()
	seats := c.waiting[task]
	c.waiting[task] = nil
	c.mu.Unlock()
	defer c.arrive(task, seats)
	jobs := make([]J, len(seats))
	for i, taken := range seats {
		jobs[i] = taken.job
	}
	run(jobs)
}

func (c *convoy[J]) arrive(task string, seats []*seat[J]) {
	for _, taken := range seats {
		taken.leads <- false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if next := c.waiting[task]; len(next) > 0 {
		next[0].leads <- true
	} else {
		delete(c.waiting, task)
	}
}

// A reading is one caller's part in a shared transaction.
type reading struct {
	read func(*Tx) error
	err  error
}

// A lookup is the reading with which a call begins.
type lookup struct {
	reading
	slot wire.Slot
}

// ViewCall is View for the quick read with which each of a task's calls begins. Those made at the same
// time share a snapshot, in which each row is loaded once. read must not change a row's slices in place.
func (l *Ledger) ViewCall(ctx context.Context, task string, slot wire.Slot, read func(*Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	own := &lookup{reading{read, errAbandoned}, slot}
	l.views.join(task, own, func(all []*lookup) {
		err := l.View(context.WithoutCancel(ctx), func(tx *Tx) error {
			tx.loaded = loaded{}
			if err := tx.noteNewCalls(task, all); err != nil {
				return err
			}
			for _, r := range all {
				r.err = r.read(tx)
			}
			return nil
		})
		if err != nil {
			for _, r := range all {
				r.err = err
			}
		}
	})
	return own.err
}

// noteNewCalls finds out in one statement which calls have no entry and no memo, as most have not.
func (tx *Tx) noteNewCalls(id string, all []*lookup) error {
	task, err := tx.Task(id)
	if IsNotFound(err) {
		// Each read will say so.
		return nil
	} else if err != nil {
		return err
	}
	for some := range slices.Chunk(all, rowsAtOnce) {
		var keys, known []string
		for _, r := range some {
			keys = append(keys, r.slot.Key(task.Delegation, task.ID))
		}
		in, args := among(keys)
		if err := tx.list(&known, `SELECT id FROM calls WHERE id`+in+` UNION ALL SELECT id FROM memos WHERE id`+in, append(args, args...)...); err != nil {
			return err
		}
		for _, key := range keys {
			if !slices.Contains(known, key) {
				calls.noteAbsent(tx, key)
				memos.noteAbsent(tx, key)
			}
		}
	}
	return nil
}
