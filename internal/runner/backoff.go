package runner

import (
	"context"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	// backOffFor is the gateway's Retry-After.
	backOffFor = time.Second
	// refusalPause slows an agent that does not wait as it is told.
	refusalPause = 250 * time.Millisecond
)

// A backoff repeats the gateway's word that the task has too many calls of a tool. Asked each
// time, the gateway would spend on checking the proofs of a flood what other tasks need.
type backoff struct {
	mu sync.Mutex
	// tools has those with calls under way, so the first call of a tool is never refused here.
	tools map[string]*strain
}

type strain struct {
	underWay int
	refused  error
	until    time.Time
}

// enter returns leave, which takes the gateway's refusal, if there was one.
func (b *backoff) enter(ctx context.Context, tool string) (leave func(error), err error) {
	b.mu.Lock()
	s := b.tools[tool]
	if s == nil {
		s = &strain{}
		b.tools[tool] = s
	}
	if time.Now().Before(s.until) {
		err = s.refused
	} else {
		s.underWay++
	}
	b.mu.Unlock()
	if err != nil {
		chore.Pause(ctx, refusalPause)
		return nil, err
	}
	return func(err error) {
		b.mu.Lock()
		defer b.mu.Unlock()
		if refusal.CodeOf(err) == refusal.TooMany {
			s.refused, s.until = err, time.Now().Add(backOffFor)
		}
		if s.underWay--; s.underWay == 0 {
			delete(b.tools, tool)
		}
	}, nil
}
