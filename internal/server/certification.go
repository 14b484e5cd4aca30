package server

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/chore"
	"github.com/behalf/behalf/internal/ledger"
)

const (
	// reviewEvery is how late a suspension or an expiry can come.
	reviewEvery = 5 * time.Second
	gatherEvery = time.Minute
)

// certifyAgents keeps reviews apart from gathering, so that a deadline holds while the trail's store is down.
func (s *Server) certifyAgents(commands *api.Server) {
	desk := commands.Desk()
	s.background(func(ctx context.Context) { s.ledger.Deliver(ctx, ledger.CertificationQueue, desk.Answered) })
	s.background(func(ctx context.Context) {
		chore.Repeat(ctx, reviewEvery, "cannot review the agents' certification and expiry", desk.Review)
	})
	if s.config.Certification.On() {
		s.background(func(ctx context.Context) {
			chore.Repeat(ctx, gatherEvery, "cannot count the uses of scopes", desk.Gather)
		})
	}
}
