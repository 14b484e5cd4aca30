package server

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"time"

	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/trail"
)

// shadowAhead is how many of its events the shadow may queue for a trail that is down.
const shadowAhead = 100

// watchShadow is watchPolicies for the shadow's folder.
func (s *Server) watchShadow(ctx context.Context) {
	shadow := s.policy.Shadow()
	for changed, ticks := true, time.Tick(time.Second); ; changed = shadow.Look(ctx) {
		if status := shadow.Status(); changed && status.Problem == "" {
			slog.InfoContext(ctx, "the shadow's policies are loaded", "version", status.Version, "files", len(status.Files))
		} else if changed {
			slog.WarnContext(ctx, "the shadow's policies are rejected", "error", status.Problem)
		}
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
	}
}

func (s *Server) runShadow(ctx context.Context) {
	told := 0
	s.policy.Shadow().Run(ctx, func(h policy.Hearing, change policy.Change) {
		receipt := s.log.Post(s.shadowEvent(h, change))
		if told++; told%shadowAhead == 0 {
			// Meanwhile the shadow's own queue fills, and counts what it drops.
			_ = receipt.Wait(ctx)
		}
	})
}

func (s *Server) shadowEvent(h policy.Hearing, change policy.Change) trail.Event {
	event := trail.New(trail.ShadowDiffers, s.ledger.Now())
	event.Task, event.Call, event.Tool, event.Sub, event.Act = change.Task, change.Call, change.Tool, change.Sub, change.Act
	if change.Call == "" {
		// As with a refused start, there may never be such a task.
		event.Task, event.Target = "", change.Task
	}
	event.PolicyVersion, event.Status, event.Decision, event.Reason = change.To.Version, string(change.From.Verdict), string(change.To.Verdict), change.Why()
	// A reason may quote an argument that is masked, and is cut only after that is out.
	for _, question := range h.Questions {
		s.log.Masks.Apply(&event, question.Call.Arguments)
		if question.Child != nil {
			s.log.Masks.Apply(&event, json.RawMessage(`{"each":[`+string(question.Call.Arguments)+`]}`))
		}
	}
	event.Reason = fmt.Sprintf("%.1000s", event.Reason)
	event.Text = fmt.Sprintf("%s is %s, and under the shadow's policies would be %s: %s",
		cmp.Or(change.Tool, "the start of "+change.Task), change.From.Verdict.Outcome(), change.To.Verdict.Outcome(), event.Reason)
	return event
}
