// Package model speaks the APIs of OpenAI and Anthropic on an agent's behalf. It adds
// the key, keeps it out of whatever comes back, and reads each reply for its text and
// its cost. Who may ask, and what is recorded, is the gateway's affair.
package model

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/httpjson"
)

// The values of a model's "api" setting.
const (
	openAI    = "openai"
	anthropic = "anthropic"
)

// A protocol is one way to ask a model.
type protocol struct {
	api, path string
	// whole notes a reply that came in one piece, and event one event of a stream.
	whole func(*notes, []byte)
	event func(*notes, []byte) role
}

var (
	chat      = &protocol{openAI, "chat/completions", (*notes).chat, (*notes).chatEvent}
	responses = &protocol{openAI, "responses", (*notes).response, (*notes).responseEvent}
	messages  = &protocol{anthropic, "messages", (*notes).message, (*notes).messageEvent}

	protocols = map[string]*protocol{"/v1/chat/completions": chat, "/v1/responses": responses, "/v1/messages": messages}
)

// Providers are the models of the settings, by behalf's names for them.
type Providers map[string]*Provider

// New returns the providers of the given models.
func New(models map[string]config.Model) Providers {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	// Model servers built on uvicorn close an idle connection after 5 s, so we let go first.
	transport.MaxIdleConnsPerHost, transport.IdleConnTimeout = 64, 4*time.Second
	client := &http.Client{
		Transport: transport,
		// A redirect would take the key to an address that nobody configured.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	providers := Providers{}
	for name, settings := range models {
		providers[name] = newProvider(name, settings, client)
	}
	return providers
}

// Pick finds the one among a manifest's models that a request names: by behalf's name or
// else the provider's. With no name it is the first that speaks the API. Its errors are Failures.
func (all Providers) Pick(allowed []string, request *Request) (*Provider, error) {
	if request.fault != nil {
		return nil, request.fault
	}
	asked, api := request.said.Model, request.protocol.api
	// A released manifest may outlive a model.
	if all[asked] == nil && slices.Contains(allowed, asked) {
		return nil, fail(http.StatusNotFound, "model_not_found", "the settings no longer have the model %q", asked)
	}
	fit := slices.DeleteFunc(slices.Clone(allowed), func(name string) bool { return all[name] == nil || all[name].settings.API != api })
	if slices.Contains(fit, asked) {
		return all[asked], nil
	}
	for _, name := range fit {
		if asked == "" || asked == all[name].settings.Model {
			return all[name], nil
		}
	}
	if len(fit) == 0 {
		return nil, fail(http.StatusNotFound, "model_not_found", "the agent's manifest lists no model with `api: %s` under models", api)
	}
	return nil, fail(http.StatusNotFound, "model_not_found", "the agent's manifest does not list the model %.100q; ask for %s, or list a model of that name", asked, strings.Join(fit, " or "))
}

// List answers GET /v1/models, in a shape that the SDKs of both providers read.
func List(w http.ResponseWriter, allowed []string) error {
	type entry struct {
		ID      string `json:"id"`
		Object  string `json:"object"`
		Type    string `json:"type"`
		Name    string `json:"display_name"`
		Owner   string `json:"owned_by"`
		Created int    `json:"created"`
	}
	list := struct {
		Object string  `json:"object"`
		Data   []entry `json:"data"`
		More   bool    `json:"has_more"`
	}{Object: "list", Data: []entry{}}
	for _, name := range allowed {
		list.Data = append(list.Data, entry{ID: name, Object: "model", Type: "model", Name: name, Owner: "behalf"})
	}
	return httpjson.Write(w, http.StatusOK, list)
}
