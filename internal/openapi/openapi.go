// Package openapi describes behalf's HTTP APIs in OpenAPI 3.1. The routes are written out in
// the YAML files and in commands.go. The schemas of what behalf sends come from the Go types
// that it encodes.
package openapi

import (
	_ "embed" // For the descriptions.
	"encoding/json"
	"reflect"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/api"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/pipeline"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

var (
	//go:embed server.yaml
	serverRoutes []byte
	//go:embed agent.yaml
	agentRoutes []byte
)

// In these, an any is a part that passes through from the YAML as it is.
type (
	document struct {
		OpenAPI string `json:"openapi"`
		Info    struct {
			Title       string `json:"title"`
			Version     string `json:"version"`
			Description string `json:"description"`
			License     any    `json:"license"`
		} `json:"info"`
		Servers    any                              `json:"servers"`
		Tags       any                              `json:"tags,omitempty"`
		Paths      map[string]map[string]*operation `json:"paths"`
		Webhooks   any                              `json:"webhooks,omitempty"`
		Components struct {
			Schemas         components `json:"schemas"`
			Responses       any        `json:"responses"`
			SecuritySchemes any        `json:"securitySchemes,omitempty" yaml:"securitySchemes"`
		} `json:"components"`
	}

	operation struct {
		ID           string         `json:"operationId" yaml:"-"`
		Tags         []string       `json:"tags,omitempty"`
		Summary      string         `json:"summary"`
		Description  string         `json:"description,omitempty"`
		ExternalDocs any            `json:"externalDocs,omitempty" yaml:"externalDocs"`
		Security     any            `json:"security,omitempty"`
		Parameters   []any          `json:"parameters,omitempty"`
		RequestBody  any            `json:"requestBody,omitempty" yaml:"requestBody"`
		Responses    map[string]any `json:"responses"`
	}

	pathParameter struct {
		Name     string `json:"name"`
		In       string `json:"in"`
		Required bool   `json:"required"`
		Schema   schema `json:"schema"`
	}
)

// Server describes all that `behalf serve` answers on its port, and what it sends to webhooks.
func Server(version string) ([]byte, error) {
	d, err := parse(serverRoutes, version)
	if err != nil {
		return nil, err
	}
	// server.yaml refers to these.
	schemas := d.Components.Schemas
	schemas.name("refusal.Error", refusal.Error{})
	schemas.name("trail.Event", trail.Event{})
	schemas.name("ledger.Anomaly", ledger.Anomaly{})
	schemas.name("identity.JobPass", identity.JobPass{})
	schemas.name("pipeline.Standing", pipeline.Standing{})
	schemas.name("webhook.Request", struct {
		api.Approval
		URL  string `json:"url"`
		Page string `json:"page,omitempty"`
	}{})
	schemas["api.TrailRequest"] = taken(reflect.TypeFor[api.TrailRequest]())
	schemas["api.ExportRequest"] = taken(reflect.TypeFor[api.ExportRequest]())
	d.addCommands()
	return d.finish()
}

// Agent describes what an agent finds at BEHALF_URL.
func Agent(version string) ([]byte, error) {
	d, err := parse(agentRoutes, version)
	if err != nil {
		return nil, err
	}
	d.Components.Schemas.name("refusal.Error", refusal.Error{})
	d.Components.Schemas.name("wire.Task", wire.Task{})
	return d.finish()
}

func parse(text []byte, version string) (*document, error) {
	d := &document{}
	d.Info.Version, d.Components.Schemas = version, components{}
	return d, yaml.Unmarshal(text, d)
}

var (
	wildcard = regexp.MustCompile(`\{(\w+)\}`)
	word     = regexp.MustCompile(`\w+`)
)

// finish adds what follows from each operation's method and path.
func (d *document) finish() ([]byte, error) {
	for path, methods := range d.Paths {
		for method, op := range methods {
			op.ID = strings.Join(word.FindAllString(method+path, -1), "_")
			if strings.HasSuffix(path, "/") {
				op.ID += "_index"
			}
			for _, name := range wildcard.FindAllStringSubmatch(path, -1) {
				op.Parameters = append(op.Parameters, pathParameter{name[1], "path", true, schema{Type: "string"}})
			}
		}
	}
	return json.MarshalIndent(d, "", "  ")
}
