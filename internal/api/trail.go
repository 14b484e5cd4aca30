package api

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"

	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// serveTrail streams events, one a line.
func (s *Server) serveTrail(w http.ResponseWriter, r *http.Request, actor trail.Actor) error {
	ctx := r.Context()
	var request TrailRequest
	if err := httpjson.Read(r, wire.InputLimit, &request); err != nil {
		return err
	}
	searches, err := request.Filter != trail.Filter{}, actor.CheckReads("")
	if request.Task != "" {
		err = s.CheckReads(ctx, actor, request.Task)
	}
	if searches && (request.Task == "" || err == nil) {
		request.Filter.Task = request.Task
		request.Filter, err = narrowed(actor, request.Filter)
	}
	if err != nil {
		return err
	}
	if !request.Follow {
		if _, err := s.Store.SetAside(ctx); err != nil {
			return storeDown(ctx, err)
		}
		if err := s.catchUp(ctx, listingPatience); err != nil {
			slog.WarnContext(ctx, "the trail's store cannot catch up with its log", "error", err)
			w.Header().Set(behindHeader, "true")
		}
	}
	w.Header().Set("Content-Type", "application/jsonl")
	if err := s.stream(ctx, w, request); err != nil {
		if ctx.Err() == nil {
			slog.ErrorContext(ctx, "cannot read the trail", "error", err)
		}
		// Breaking the connection keeps a part of the trail from passing for all of it.
		panic(http.ErrAbortHandler)
	}
	return nil
}

func (s *Server) stream(ctx context.Context, w http.ResponseWriter, request TrailRequest) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	if request.Filter != (trail.Filter{}) {
		return s.Store.Search(ctx, trail.Search{Filter: request.Filter, OldestFirst: true}, func(event trail.Event) error { return encoder.Encode(event) })
	}
	cursor, done := trail.Cursor{Task: request.Task}, !request.Follow
	return s.Store.Until(ctx, func() (bool, error) {
		err := s.Store.Read(ctx, &cursor, func(event trail.Event) error {
			if request.Follow {
				event.State, done = nil, done || event.Type == trail.TaskEnded
			}
			return encoder.Encode(event)
		})
		if done {
			return true, err
		}
		// Whoever follows a task waits out an outage of the store, as the task does.
		if err != nil {
			slog.DebugContext(ctx, "cannot read the trail", "error", err)
		}
		return false, http.NewResponseController(w).Flush()
	})
}
