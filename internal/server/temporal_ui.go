package server

import (
	"net/url"

	"github.com/behalf/behalf/internal/embedded/temporal"
)

// workflowPages is what a workflow's id follows in the Temporal UI, or "" if behalf knows of none.
func (s *Server) workflowPages() string {
	ui, namespace := s.Endpoints.TemporalUI, temporal.Namespace
	if outside := s.config.Temporal; outside != nil {
		ui, namespace = outside.UI, outside.Namespace
	}
	if ui == "" {
		return ""
	}
	return ui + "/namespaces/" + url.PathEscape(namespace) + "/workflows/"
}
