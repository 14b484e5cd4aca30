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
	if err := s.mustCatchUp(ctx, listingPatience, "an export could lack events"); err != nil {
		return nil, err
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
