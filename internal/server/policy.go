package server

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/behalf/behalf/internal/trail"
)

// watchPolicies polls, since notices of change miss network folders and swapped links.
func (s *Server) watchPolicies(ctx context.Context) {
	var shadow sync.WaitGroup
	defer shadow.Wait()
	if s.policy.Shadow() != nil {
		shadow.Go(func() { s.watchShadow(ctx) })
		shadow.Go(func() { s.runShadow(ctx) })
	}
	if s.config.Policies == "" && len(s.policy.Status().Agents) == 0 {
		return
	}
	s.reportPolicies(ctx)
	for watcher, ticks := s.policy.Watch(), time.Tick(time.Second); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		if watcher.Look(ctx) {
			s.reportPolicies(ctx)
		}
	}
}

// reportPolicies does not wait for the trail: a stricter rule must hold during an outage too.
func (s *Server) reportPolicies(ctx context.Context) {
	status, event := s.policy.Status(), trail.New(trail.PolicyLoaded, s.ledger.Now())
	event.PolicyVersion, event.Target = status.Version, status.Folder
	if status.Problem == "" {
		loaded := slices.Clone(status.Files)
		for _, agent := range slices.Sorted(maps.Keys(status.Agents)) {
			loaded = append(loaded, "agent:"+agent+"+"+status.Agents[agent])
		}
		event.Text = fmt.Sprintf("%.4000s", strings.Join(loaded, " "))
		slog.InfoContext(ctx, "policies are loaded", "version", status.Version, "files", len(status.Files))
	} else {
		event.Type, event.Error = trail.PolicyRejected, status.Problem
		slog.ErrorContext(ctx, "the changed policies are rejected; the last good ones stay in force", "version", status.Version, "error", status.Problem)
	}
	s.log.Post(event)
}
