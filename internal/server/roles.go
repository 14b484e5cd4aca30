package server

import (
	"fmt"
	"slices"
	"strings"

	"github.com/behalf/behalf/internal/spelling"
)

// The roles. Every replica also answers the CLI, health checks and scrapes.
const (
	// roleIdentity issues tokens, signs people in, serves the console, answers `behalf login` and SCIM, and has both directions of the webhooks.
	roleIdentity = "identity"
	// roleGateway serves runners, makes reads, and has the lake's catalog and the codec endpoint.
	roleGateway = "gateway"
	// roleWorker runs workflows, sandboxes and effects.
	roleWorker = "worker"
	// roleSink copies the trail to its store, seals and archives it, and applies the retention.
	roleSink = "sink"
)

var allRoles = Roles{roleIdentity, roleGateway, roleWorker, roleSink}

// Roles are the parts of behalf that one process runs.
type Roles []string

// ParseRoles reads "all", or roles with commas between them.
func ParseRoles(text string) (Roles, error) {
	asked := strings.Split(strings.ToLower(strings.ReplaceAll(text, " ", "")), ",")
	known := append([]string{"all"}, allRoles...)
	for _, role := range asked {
		if !slices.Contains(known, role) {
			return nil, fmt.Errorf("there is no role %q; %s", role, spelling.Hint(role, known))
		}
	}
	return slices.DeleteFunc(slices.Clone(allRoles), func(role string) bool {
		return !slices.Contains(asked, role) && !slices.Contains(asked, "all")
	}), nil
}

func (r Roles) has(role string) bool { return slices.Contains(r, role) }

// Console returns the console's address, or "" if another replica serves it.
func (s *Server) Console() string {
	if !s.Roles.has(roleIdentity) {
		return ""
	}
	return s.Endpoints.URL + "/console"
}
