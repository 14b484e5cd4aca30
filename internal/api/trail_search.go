package api

import (
	"cmp"
	"context"

	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
)

// narrowed checks a filter, and keeps anyone who does not audit to the events of their own tasks.
func narrowed(actor trail.Actor, filter trail.Filter) (trail.Filter, error) {
	if actor.CheckReads("") != nil {
		filter.Person, filter.InTasks = cmp.Or(filter.Person, actor.By), true
	}
	return filter, cmp.Or(actor.CheckReads(filter.Person), filter.Check())
}

// SearchTrail passes what the actor may read of a search to visit, until that returns
// trail.ErrEnough. behind says that the newest events may be missing.
func (s *Server) SearchTrail(ctx context.Context, actor trail.Actor, search trail.Search, visit func(trail.Event) error) (behind bool, err error) {
	if search.Filter, err = narrowed(actor, search.Filter); err != nil {
		return false, err
	}
	behind = search.After == "" && s.catchUp(ctx, pagePatience) != nil
	ctx, cancel := context.WithTimeoutCause(ctx, trail.SearchTime, trail.ErrTooSlow)
	defer cancel()
	if err = s.Store.Search(ctx, search, visit); err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return behind, storeDown(ctx, err)
}

// ShowEvent returns an event whole. One that the actor may not read is as one that is not there.
func (s *Server) ShowEvent(ctx context.Context, actor trail.Actor, task, id string) (trail.Event, error) {
	ctx, cancel := context.WithTimeout(ctx, storePatience)
	defer cancel()
	event, found, err := s.Store.Find(ctx, task, id)
	if err == nil && (!found || actor.CheckReads(ownerOf(event)) != nil) {
		return trail.Event{}, refusal.New(refusal.NotFound, "there is no such event among those that you can read")
	}
	return event, storeDown(ctx, err)
}

// ownerOf is empty for an event outside any task, which only auditors read.
func ownerOf(event trail.Event) string {
	if event.Task == "" {
		return ""
	}
	return event.Sub
}
