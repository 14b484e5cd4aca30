package gateway

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/ledger"
)

const (
	// A block is at most this many calls, and this share of what a task has left.
	maxBlock     = 256
	blocksAtOnce = 64
	keepBlockFor = time.Minute
)

// A meter reserves a task's calls from the ledger a block at a time, so that a read
// costs no write and replicas together never pass the limit. A crash loses the rest
// of a block.
type meter struct {
	ledger *ledger.Ledger
	limit  func(agent, release string) int

	mu    sync.Mutex
	spare map[string]int
}

// take counts one call, unless the task or an ancestor has reached its limit.
func (m *meter) take(ctx context.Context, task *ledger.Task) (taken bool, err error) {
	if taken = m.takeSpare(task.ID); taken || task.Calls >= m.limit(task.Agent, task.Release()) {
		return taken, nil
	}
	block := 0
	err = m.ledger.UpdateTask(ctx, task.ID, func(tx *ledger.Tx) error {
		// A call that was ahead of this one may have brought a block.
		if taken = m.takeSpare(task.ID); taken {
			return nil
		}
		task, err := tx.Task(task.ID)
		if err != nil {
			return err
		}
		left, err := tx.CallsLeft(task, m.limit)
		if left == 0 {
			return err
		}
		if block = min(max(left/blocksAtOnce, 1), maxBlock); task.Parent != "" {
			// Many children, each with a full block, would leave nothing for the next.
			block = min(block, max(task.Calls, 1))
		}
		return tx.Charge(task, block)
	})
	if err == nil && block > 1 {
		m.keep(task.ID, block-1)
	}
	return err == nil && (taken || block > 0), err
}

func (m *meter) takeSpare(task string) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.spare[task] == 0 {
		return false
	}
	m.spare[task]--
	return true
}

// keep holds reserved calls for a while, and then gives back those not made.
func (m *meter) keep(task string, calls int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, kept := m.spare[task]; !kept {
		time.AfterFunc(keepBlockFor, func() { m.giveBack(context.Background(), task) })
	}
	m.spare[task] += calls
}

func (m *meter) giveBack(ctx context.Context, id string) {
	m.mu.Lock()
	calls := m.spare[id]
	delete(m.spare, id)
	m.mu.Unlock()
	if calls == 0 {
		return
	}
	err := m.ledger.UpdateTask(ctx, id, func(tx *ledger.Tx) error {
		task, err := tx.Task(id)
		if err != nil || task.Outcome != "" && task.Parent == "" {
			return err
		}
		return tx.Charge(task, -calls)
	})
	if err != nil {
		slog.DebugContext(ctx, "cannot give back a task's reserved calls", "task", id, "error", err)
	}
}

func (m *meter) giveBackAll(ctx context.Context) {
	m.mu.Lock()
	tasks := slices.Collect(maps.Keys(m.spare))
	m.mu.Unlock()
	for _, task := range tasks {
		m.giveBack(ctx, task)
	}
}
