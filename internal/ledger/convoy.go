package ledger

import (
	"context"
	"runtime"
	"sync"

	"github.com/behalf/behalf/internal/refusal"
)

var errAbandoned = refusal.New(refusal.Unavailable, "the ledger did not get to this; try again")

// A convoy lets the calls that a task makes together share transactions. Whoever comes while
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

// ViewTask is View for a quick read that a task's calls make at the same time. They share a
// snapshot, in which each row is loaded once. read must not change a row's slices in place.
func (l *Ledger) ViewTask(ctx context.Context, task string, read func(*Tx) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	own := &reading{read, errAbandoned}
	l.views.join(task, own, func(all []*reading) {
		tx, err := l.begin(context.WithoutCancel(ctx), viewing, task)
		if err == nil {
			defer tx.release()
			tx.loaded = loaded{}
		}
		for _, r := range all {
			if err != nil {
				r.err = err
			} else {
				r.err = r.read(tx)
			}
		}
	})
	return own.err
}
