package runner

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	// probeEvery is the gateway's Retry-After.
	probeEvery = time.Second
	// refusalPause slows an agent that does not wait as it is told.
	refusalPause = 250 * time.Millisecond
)

// A backoff repeats the gateway's word that the task has too many calls of a tool. Asked each
// time, the gateway would spend on checking the proofs of a flood what other tasks need.
type backoff struct {
	// count, unless nil, is told of each refusal.
	count func()

	mu sync.Mutex
	// tools has those with calls under way, so a tool's only call is never refused here.
	tools map[string]*strain
}

type strain struct {
	underWay int
	// refused, once set, is the answer while most are under way. Each answered call makes room
	// for two, and one more goes through at probe, since room may have come from elsewhere.
	refused error
	most    int
	probe   time.Time
}

// enter returns leave, which takes the gateway's refusal, if there was one.
func (b *backoff) enter(ctx context.Context, tool string) (leave func(error), err error) {
	b.mu.Lock()
	s := b.tools[tool]
	if s == nil {
		s = &strain{}
		b.tools[tool] = s
	}
	err = s.enter(time.Now())
	b.mu.Unlock()
	if err != nil {
		if b.count != nil {
			b.count()
		}
		chore.Pause(ctx, refusalPause)
		return nil, err
	}
	return func(err error) {
		b.mu.Lock()
		defer b.mu.Unlock()
		if s.leave(err, time.Now()); s.underWay == 0 {
			delete(b.tools, tool)
		}
	}, nil
}

func (s *strain) enter(now time.Time) error {
	if s.refused != nil && s.underWay >= s.most {
		if now.Before(s.probe) {
			return s.refused
		}
		s.probe = now.Add(probeEvery)
	}
	s.underWay++
	return nil
}

func (s *strain) leave(err error, now time.Time) {
	s.underWay--
	switch {
	case err == nil || errors.Is(err, errUnread):
		s.most++
	case refusal.CodeOf(err) == refusal.TooMany:
		s.refused, s.most, s.probe = err, s.underWay, now.Add(probeEvery)
	}
}
