package a2a

import (
	"bytes"
	"cmp"
	"net/http"
	"strconv"
	"time"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
)

type card struct {
	Name                 string                `json:"name"`
	Description          string                `json:"description"`
	Version              string                `json:"version"`
	SupportedInterfaces  []agentInterface      `json:"supportedInterfaces"`
	Capabilities         capabilities          `json:"capabilities"`
	SecuritySchemes      schemes[scheme]       `json:"securitySchemes"`
	SecurityRequirements []securityRequirement `json:"securityRequirements"`
	DefaultInputModes    []string              `json:"defaultInputModes"`
	DefaultOutputModes   []string              `json:"defaultOutputModes"`
	Skills               []skill               `json:"skills"`
}

type agentInterface struct {
	URL             string `json:"url"`
	ProtocolBinding string `json:"protocolBinding"`
	ProtocolVersion string `json:"protocolVersion"`
}

type capabilities struct {
	Streaming bool `json:"streaming"`
}

// schemes has something for each security scheme, by its name.
type schemes[T any] struct {
	Delegation T `json:"delegation"`
}

type scheme struct {
	HTTP struct {
		Scheme      string `json:"scheme"`
		Description string `json:"description"`
	} `json:"httpAuthSecurityScheme"`
}

type securityRequirement struct {
	Schemes schemes[struct{}] `json:"schemes"`
}

type skill struct {
	ID          string   `json:"id"`
	Name        string   `json:"name"`
	Description string   `json:"description"`
	Tags        []string `json:"tags"`
}

// serveCard answers anyone, so of the manifest it shows only the name, version and purpose.
func (s *Server) serveCard(w http.ResponseWriter, r *http.Request) error {
	agent := s.agents(r.PathValue("agent"))
	if agent.Name == "" || agent.Run.Attached {
		return refusal.New(refusal.NotFound, "there is no agent %.140q", r.PathValue("agent"))
	}
	purpose, modes := cmp.Or(agent.Purpose, agent.Name), []string{jsonType, textType}
	shown := card{
		Name: agent.Name, Description: purpose, Version: agent.Version,
		SupportedInterfaces:  []agentInterface{{URL: s.url + Path(agent.Name), ProtocolBinding: "JSONRPC", ProtocolVersion: version}},
		Capabilities:         capabilities{Streaming: true},
		SecurityRequirements: []securityRequirement{{}},
		DefaultInputModes:    modes, DefaultOutputModes: modes,
		Skills: []skill{{ID: agent.Name, Name: agent.Name, Description: purpose, Tags: []string{agent.Name}}},
	}
	bearer := &shown.SecuritySchemes.Delegation.HTTP
	bearer.Scheme, bearer.Description = "Bearer", "The secret that `behalf delegate "+agent.Name+" --a2a` prints, or the access token of a delegation"
	body, err := httpjson.Marshal(shown)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", jsonType)
	w.Header().Set("Cache-Control", "max-age=300")
	w.Header().Set("ETag", strconv.Quote(canonical.Digest(string(body))))
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
	return nil
}
