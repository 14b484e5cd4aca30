package model

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"net/http"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
)

const (
	// bytesPerToken is about right for English and for JSON.
	bytesPerToken = 4
	// usualOutput stands for the length of a reply that the request does not bound.
	usualOutput = 4096
	maxName     = 256
)

// passedHeaders choose a version of the API. Others could choose an account or a route.
var passedHeaders = []string{"Anthropic-Version", "Anthropic-Beta", "Openai-Beta"}

// A Request is what an agent asks of a model.
type Request struct {
	path     string
	protocol *protocol
	header   http.Header
	body     json.RawMessage
	members  map[string]json.RawMessage
	said     struct {
		Model      string                     `json:"model"`
		Stream     bool                       `json:"stream"`
		Options    map[string]json.RawMessage `json:"stream_options"`
		Max        float64                    `json:"max_tokens"`
		Completion float64                    `json:"max_completion_tokens"`
		Output     float64                    `json:"max_output_tokens"`
	}
	// fault, if any, is why Pick refuses it.
	fault error
}

// Read reads a request to a path such as /v1/messages. The body must have a canonical form.
func Read(path string, header http.Header, body []byte) *Request {
	r := &Request{path: path, protocol: protocols[path], header: http.Header{}, body: body}
	for _, name := range passedHeaders {
		if values := header.Values(name); values != nil {
			r.header[name] = values
		}
	}
	r.fault = r.decode()
	return r
}

func (r *Request) decode() error {
	if r.protocol == nil {
		return fail(http.StatusNotFound, "unknown_url", "the model proxy serves GET /v1/models, and POST to /v1/chat/completions, /v1/responses and /v1/messages")
	}
	if err := canonical.CheckCount(r.body); err != nil {
		return invalid("the request is refused: %v", err)
	}
	var whole map[string]any
	decoder := json.NewDecoder(bytes.NewReader(r.body))
	decoder.UseNumber()
	if decoder.Decode(&whole) != nil || whole == nil {
		return invalid("the request must be a JSON object")
	}
	if err := cmp.Or(httpjson.Decode(r.body, &r.said), json.Unmarshal(r.body, &r.members)); err != nil {
		return invalid("%v", err)
	}
	return r.protocol.vet(whole)
}

// Estimate guesses the most tokens that the request may cost.
func (r *Request) Estimate() int {
	output := max(r.said.Max, r.said.Completion, r.said.Output, 0)
	return len(r.body)/bytesPerToken + cmp.Or(int(min(output, math.MaxInt32)), usualOutput)
}

// Outline is the request's arguments as the trail has them. A conversation comes whole with
// each of its turns, and is left out. p is nil if no model was picked.
func (r *Request) Outline(p *Provider) json.RawMessage { return r.arguments(p, nil) }

// InFull is the request's arguments as policy sees them.
func (r *Request) InFull(p *Provider) json.RawMessage { return r.arguments(p, r.body) }

func (r *Request) arguments(p *Provider, body json.RawMessage) json.RawMessage {
	name := shorten(r.said.Model, maxName)
	if p != nil {
		name = p.name
	}
	return httpjson.Encode(struct {
		Model   string          `json:"model"`
		Path    string          `json:"path"`
		Bytes   int             `json:"bytes"`
		Request json.RawMessage `json:"request,omitempty"`
	}{name, shorten(r.path, maxName), len(r.body), body})
}

// bodyFor leaves all as the agent spelled it, but for the model's name and the wish to
// learn a stream's cost, which a chat reports only when asked.
func (r *Request) bodyFor(model string) []byte {
	members := maps.Clone(r.members)
	members["model"] = httpjson.Encode(model)
	if r.protocol == chat && r.said.Stream {
		options := map[string]json.RawMessage{}
		maps.Copy(options, r.said.Options)
		options["include_usage"] = json.RawMessage("true")
		members["stream_options"] = httpjson.Encode(options)
	}
	return httpjson.Encode(members)
}

func (r *Request) wantsUsage() bool { return string(r.said.Options["include_usage"]) == "true" }
