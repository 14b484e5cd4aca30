package gateway

import (
	"sync"

	"github.com/behalf/behalf/internal/ledger"
)

// A meter counts the calls of running tasks in memory, so that a read costs no
// write to the ledger. The count is stored with each checkpoint and at the end of
// each launch; a crash forgets the calls since then.
type meter struct {
	mu    sync.Mutex
	calls map[string]int
}

// take counts one call, unless the task has reached the limit.
func (m *meter) take(task *ledger.Task, limit int) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	made := max(m.calls[task.ID], task.Calls)
	if made >= limit {
		return false
	}
	if m.calls == nil {
		m.calls = map[string]int{}
	}
	m.calls[task.ID] = made + 1
	return true
}

// refund takes back the count of a call that was refused for the time being.
func (m *meter) refund(task string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.calls[task] > 0 {
		m.calls[task]--
	}
}

// copyTo puts the count into a row that is about to be stored.
func (m *meter) copyTo(task *ledger.Task) {
	m.mu.Lock()
	defer m.mu.Unlock()
	task.Calls = max(m.calls[task.ID], task.Calls)
}

func (m *meter) forget(task string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.calls, task)
}
