package policy

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/telemetry"
)

// What waits for the shadow is bounded both ways. Whatever does not fit is dropped.
const (
	shadowQueue = 4096
	shadowBytes = 64 << 20
)

// A Shadow asks other policies than the operator's about live matters, off their path, and
// decides nothing. A nil Shadow does nothing.
type Shadow struct {
	live     *Engine
	settings *config.Config
	// engine is nil until the folder has loaded once, and broken says why.
	engine  atomic.Pointer[Engine]
	broken  atomic.Pointer[Status]
	watcher *Watcher

	queue chan errand
	bytes atomic.Int64
	seen  recent

	agreed, differed, dropped, failed atomic.Int64
}

// An errand keeps both sets as they were at the call.
type errand struct {
	from, to *set
	size     int64
	gather   func(context.Context) (Hearing, error)
}

// ShadowStatus says which policies are in the shadow, and counts this replica's matters since it started.
type ShadowStatus struct {
	Status
	Agreed   int64 `json:"agreed"`
	Differed int64 `json:"differed"`
	// Dropped found the queue full, and Failed got no decision.
	Dropped int64 `json:"dropped"`
	Failed  int64 `json:"failed"`
	Waiting int   `json:"waiting"`
}

// CastShadow gives the engine the shadow that the settings name, if any, before its first
// decision. A folder that does not load is no error, since it must harm nothing.
func (e *Engine) CastShadow(ctx context.Context, settings *config.Config) {
	if settings.ShadowPolicies != "" {
		e.shadow = &Shadow{live: e, settings: settings, queue: make(chan errand, shadowQueue)}
		e.shadow.Look(ctx)
	}
}

// Shadow is nil unless one has been cast.
func (e *Engine) Shadow() *Shadow { return e.shadow }

// Look is [Watcher.Look] for the shadow's folder.
func (s *Shadow) Look(ctx context.Context) (changed bool) {
	if s.watcher != nil {
		return s.watcher.Look(ctx)
	}
	engine, err := Load(ctx, s.settings.ShadowPolicies)
	if err == nil {
		s.watcher = engine.Watch()
		s.engine.Store(engine)
		return true
	}
	now := &Status{Folder: s.settings.ShadowPolicies, Files: []string{}, Problem: fmt.Sprintf("%.4000v", err), Rejected: time.Now().UTC()}
	if last := s.broken.Load(); last != nil && last.Problem == now.Problem {
		return false
	}
	s.broken.Store(now)
	return true
}

// Status returns how things stand.
func (s *Shadow) Status() *ShadowStatus {
	if s == nil {
		return nil
	}
	status := &ShadowStatus{Agreed: s.agreed.Load(), Differed: s.differed.Load(), Dropped: s.dropped.Load(), Failed: s.failed.Load(), Waiting: len(s.queue)}
	if engine := s.engine.Load(); engine != nil {
		status.Status = engine.Status()
	} else {
		status.Status = *s.broken.Load()
	}
	return status
}

// JudgesStarts reports whether any of the shadow's rules is about starts.
func (s *Shadow) JudgesStarts() bool {
	return s != nil && s.engine.Load() != nil && s.engine.Load().current().own.judgesStarts()
}

// Offer queues a matter whose arguments have the given size, and never waits. gather is
// called later, by [Shadow.Run].
func (s *Shadow) Offer(size int, gather func(context.Context) (Hearing, error)) {
	if s == nil || s.engine.Load() == nil {
		return
	}
	offered := errand{from: s.live.current(), to: s.engine.Load().current(), size: int64(size), gather: gather}
	if s.bytes.Add(offered.size) <= shadowBytes {
		select {
		case s.queue <- offered:
			return
		default:
		}
	}
	s.bytes.Add(-offered.size)
	count(&s.dropped, "dropped")
}

func count(counter *atomic.Int64, result string) {
	counter.Add(1)
	telemetry.Shadowed.WithLabelValues(result).Inc()
}

// Run hears one matter at a time, so that it takes one processor at most, until ctx ends.
func (s *Shadow) Run(ctx context.Context, tell func(Hearing, Change)) {
	for {
		select {
		case next := <-s.queue:
			if err := s.hear(ctx, next, tell); err != nil {
				count(&s.failed, "failed")
				slog.DebugContext(ctx, "the shadow's policies gave no decision", "error", err)
			}
			s.bytes.Add(-next.size)
		case <-ctx.Done():
			return
		}
	}
}

func (s *Shadow) hear(ctx context.Context, next errand, tell func(Hearing, Change)) error {
	h, err := next.gather(ctx)
	if err != nil || len(h.Questions) == 0 || !s.seen.add(h.key()) {
		return err
	}
	change, gap, err := compare(ctx, side{next.from, s.settings}, side{next.from.withOwn(next.to), s.settings}, h)
	switch {
	case err != nil:
		return err
	case gap != "":
		return errNoDecision
	case change != nil:
		tell(h, *change)
		count(&s.differed, "differed")
	case h.Dispatch == nil:
		count(&s.agreed, "agreed")
	}
	return nil
}
