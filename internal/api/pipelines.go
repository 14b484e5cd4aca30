package api

import (
	"context"
	"time"

	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/trail"
)

// What can be done with pipelines' grants. Confirming one takes a browser.
const (
	AddPipeline    Method[PipelineRequest, Pipeline] = "/pipeline/add"
	ListPipelines  Method[struct{}, []Pipeline]      = "/pipeline/list"
	RemovePipeline Method[Target, Target]            = "/pipeline/remove"
)

// PipelineRequest asks for a grant.
type PipelineRequest struct {
	Grant ledger.Grant  `json:"grant"`
	For   time.Duration `json:"for"`
}

// Pipeline is a grant as people see it.
type Pipeline struct {
	ledger.Grant
	State       string `json:"state"`
	AddedBy     string `json:"added_by"`
	ConfirmedBy string `json:"confirmed_by"`
	// URL is the page that shows it, and on which it is confirmed.
	URL string `json:"url"`
}

func (s *Server) addPipelines(all routes) {
	add(all, AddPipeline, func(ctx context.Context, actor trail.Actor, request PipelineRequest) (Pipeline, error) {
		added, err := s.Identity.AddPipeline(ctx, actor, request.Grant, request.For)
		if err != nil {
			return Pipeline{}, err
		}
		return s.describePipeline(added), nil
	})
	add(all, ListPipelines, func(ctx context.Context, actor trail.Actor, _ struct{}) ([]Pipeline, error) {
		if err := actor.CheckReads(""); err != nil {
			return nil, err
		}
		pipelines, err := view(ctx, s, (*ledger.Tx).Pipelines)
		shown := make([]Pipeline, len(pipelines))
		for i, pipeline := range pipelines {
			shown[i] = s.describePipeline(pipeline)
		}
		return shown, err
	})
	add(all, RemovePipeline, func(ctx context.Context, actor trail.Actor, target Target) (Target, error) {
		return target, s.Identity.RemovePipeline(ctx, actor, target.ID)
	})
}

func (s *Server) describePipeline(p *ledger.Pipeline) Pipeline {
	shown := Pipeline{Grant: p.Terms.V, State: p.State(s.Ledger.Now()), AddedBy: p.AddedBy, ConfirmedBy: p.ConfirmedBy, URL: s.Identity.GrantPage(p.Name)}
	shown.RepositoryID = p.RepositoryID
	return shown
}
