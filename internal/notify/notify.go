// Package notify wakes goroutines that wait for stored state to change.
package notify

import "sync"

// A Hub passes on hints that something under a key has changed. A hint carries no
// data, so a watcher starts watching first and then reads the state for itself.
// The zero value is ready to use.
type Hub struct {
	mu       sync.Mutex
	watchers map[string]map[chan struct{}]struct{}
}

// Watch returns a channel that is ready after each change under key, until stop is called.
func (h *Hub) Watch(key string) (changed <-chan struct{}, stop func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.watchers == nil {
		h.watchers = map[string]map[chan struct{}]struct{}{}
	}
	if h.watchers[key] == nil {
		h.watchers[key] = map[chan struct{}]struct{}{}
	}
	watcher := make(chan struct{}, 1)
	h.watchers[key][watcher] = struct{}{}
	return watcher, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		delete(h.watchers[key], watcher)
		if len(h.watchers[key]) == 0 {
			delete(h.watchers, key)
		}
	}
}

// Notify wakes the watchers of key. It never blocks.
func (h *Hub) Notify(key string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for watcher := range h.watchers[key] {
		Nudge(watcher)
	}
}

// NotifyAll wakes every watcher, for when hints may have been lost.
func (h *Hub) NotifyAll() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, watchers := range h.watchers {
		for watcher := range watchers {
			Nudge(watcher)
		}
	}
}

// Nudge makes a channel with a buffer of one ready, if it is not already.
func Nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
