package api

import (
	"context"

	"github.com/behalf/behalf/internal/certify"
	"github.com/behalf/behalf/internal/trail"
)

// Certification, and the end of an agent.
const (
	ListCertifications  Method[struct{}, []certify.Report]                  = "/certification/list"
	ShowCertification   Method[Target, certify.Report]                      = "/certification/show"
	DecideCertification Method[certify.Decision, certify.Report]            = "/certification/decide"
	Decommission        Method[DecommissionRequest, certify.Decommissioned] = "/agent/decommission"
)

// A DecommissionRequest names the agent to end.
type DecommissionRequest struct {
	Agent   string `json:"agent"`
	Comment string `json:"comment,omitempty"`
}

func (s *Server) addCertifications(all routes) {
	add(all, ListCertifications, s.ListCertifications)
	add(all, ShowCertification, s.ShowCertification)
	add(all, DecideCertification, s.DecideCertification)
	add(all, Decommission, s.Decommission)
}

// Desk is where agents are certified.
func (s *Server) Desk() certify.Desk {
	return certify.Desk{Config: s.Gateway.Config, Ledger: s.Ledger, Identity: s.Identity, Store: s.Store, CatchUp: s.Sink.CatchUp}
}

// ListCertifications reports on the agents that the actor decides on, or for an auditor on all.
func (s *Server) ListCertifications(ctx context.Context, actor trail.Actor, _ struct{}) ([]certify.Report, error) {
	return s.Desk().List(ctx, actor)
}

// ShowCertification reports on the agent that is the target.
func (s *Server) ShowCertification(ctx context.Context, actor trail.Actor, target Target) (certify.Report, error) {
	return s.Desk().Show(ctx, actor, target.ID)
}

// DecideCertification confirms, trims or denies, and reports where that leaves the agent.
func (s *Server) DecideCertification(ctx context.Context, actor trail.Actor, decision certify.Decision) (certify.Report, error) {
	return s.Desk().Decide(ctx, actor, decision)
}

// Decommission ends an agent for good.
func (s *Server) Decommission(ctx context.Context, actor trail.Actor, request DecommissionRequest) (certify.Decommissioned, error) {
	return s.Desk().Decommission(ctx, actor, request.Agent, request.Comment)
}
