package activities

import (
	"sync"
	"time"
)

// longestDying bounds the wait for a sandbox that is slow to go.
const longestDying = time.Second

// dying counts the sandboxes that are being killed. What follows a launch's end in Temporal would
// take the processors from the kills of its siblings, so those that are gone wait for the rest.
type dying struct {
	mu    sync.Mutex
	count int
	gone  chan struct{}
}

// add counts one until awaitRest is called.
func (d *dying) add() (awaitRest func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.count++; d.count == 1 {
		d.gone = make(chan struct{})
	}
	gone := d.gone
	return func() {
		d.mu.Lock()
		if d.count--; d.count == 0 {
			close(gone)
		}
		d.mu.Unlock()
		select {
		case <-gone:
		case <-time.After(longestDying):
		}
	}
}
