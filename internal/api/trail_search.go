package api

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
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

// An Export is a search that is on the record, and can now be read to its end.
type Export struct {
	server *Server
	actor  trail.Actor
	filter trail.Filter
	format string
	// id is that of the event of its start.
	id string
}

// BeginExport records an export before any of it is read. It refuses one that could lack
// an event that has been acknowledged.
func (s *Server) BeginExport(ctx context.Context, actor trail.Actor, filter trail.Filter, format string) (*Export, error) {
	filter, err := narrowed(actor, filter)
	if err != nil {
		return nil, err
	}
	if err := s.catchUp(ctx, listingPatience); err != nil {
		slog.WarnContext(ctx, "the trail's store cannot catch up with its log", "error", err)
		return nil, refusal.New(refusal.Unavailable, "the trail's store is behind its log, so an export could lack events; `behalf doctor` says why")
	}
	export := &Export{server: s, actor: actor, filter: filter, format: format}
	return export, export.record(ctx, "started", 0, nil)
}

// Allows refuses a reader who could no longer begin the export.
func (e *Export) Allows(now trail.Actor) error {
	if now.By != e.actor.By {
		return refusal.New(refusal.Unauthenticated, "the sign-in has ended")
	}
	if !e.filter.InTasks {
		return now.CheckReads("")
	}
	return now.CheckReads(e.filter.Person)
}

// Read passes each event to visit, newest first, and then calls finish. It records how that went.
func (e *Export) Read(ctx context.Context, visit func(trail.Event) error, finish func() error) error {
	events, status := 0, "finished"
	err := e.server.Store.Search(ctx, trail.Search{Filter: e.filter}, func(event trail.Event) error {
		events++
		return visit(event)
	})
	if err == nil {
		err = finish()
	}
	if err != nil {
		status = "broken"
		slog.WarnContext(ctx, "an export of the trail broke off", "by", e.actor.By, "error", err)
	}
	if err := e.record(context.WithoutCancel(ctx), status, events, err); err != nil {
		slog.ErrorContext(ctx, "cannot record the end of an export", "error", err)
	}
	return err
}

func (e *Export) record(ctx context.Context, status string, events int, failure error) error {
	return e.server.Ledger.UpdateTask(ctx, ledger.NoTask, func(tx *ledger.Tx) error {
		event := trail.New(trail.Exported, tx.Now)
		e.id = cmp.Or(e.id, event.ID)
		event.Actor, event.Target, event.Text, event.Status, event.Calls = e.actor, e.id, e.format, status, events
		if refusal.Is(failure) {
			event.Error = failure.Error()
		}
		event.Arguments = httpjson.Encode(e.filter)
		tx.Record(event)
		return nil
	})
}
