package api

import (
	"context"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/trail"
)

const (
	recentThoughts = 3
	// thoughtsPatience is all that the trail's store may keep an approver waiting.
	thoughtsPatience = time.Second
)

// RecentThoughts returns the last thoughts before a request, the newest first. Where the task
// has too few, those of its ancestors before they delegated follow. known is false if the
// trail's store is behind, slow or down.
func (s *Server) RecentThoughts(ctx context.Context, r Review) (thoughts []trail.Event, known bool) {
	ctx, cancel := context.WithTimeout(ctx, thoughtsPatience)
	defer cancel()
	// A store that hangs takes its time to notice that its caller has left.
	found := make(chan []trail.Event, 1)
	go func() {
		defer close(found)
		if thoughts, err := s.readThoughts(ctx, r); err == nil {
			found <- thoughts
		} else {
			slog.WarnContext(ctx, "cannot read an agent's thoughts for its approver", "approval", r.ID, "error", err)
		}
	}()
	select {
	case thoughts, known = <-found:
	case <-ctx.Done():
	}
	return thoughts, known
}

func (s *Server) readThoughts(ctx context.Context, r Review) (thoughts []trail.Event, err error) {
	err = s.Store.AwaitRequest(ctx, r.Task.ID, r.Created)
	for i, until := 0, r.Created; err == nil && i < len(r.Line) && len(thoughts) < recentThoughts; i++ {
		var more []trail.Event
		more, err = s.Store.LastThoughts(ctx, r.Line[i].ID, until, recentThoughts-len(thoughts))
		thoughts, until = append(thoughts, more...), r.Line[i].Created
	}
	return thoughts, err
}
