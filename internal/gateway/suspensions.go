package gateway

import (
	"sync"

	"github.com/behalf/behalf/internal/wire"
)

// Together these bound the memory to about 9 MiB.
const (
	suspensionsKept  = 128
	largestKeptState = 64 << 10
)

// suspensions has the latest that Kafka has acknowledged to this replica, by their events' ids.
// A launch that follows one at once would otherwise wait for the sink's next insert.
type suspensions struct {
	mu   sync.Mutex
	ring [suspensionsKept]suspension
	next int
}

type suspension struct {
	event string
	wire.Checkpoint
}

func (s *suspensions) keep(event string, checkpoint wire.Checkpoint) {
	if len(checkpoint.State) > largestKeptState {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ring[s.next], s.next = suspension{event, checkpoint}, (s.next+1)%suspensionsKept
}

func (s *suspensions) find(event string) *wire.Checkpoint {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, kept := range &s.ring {
		if kept.event == event {
			return new(kept.Checkpoint)
		}
	}
	return nil
}
