package wire

import (
	"bytes"
	"encoding/json"
	"strconv"
	"strings"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
)

const (
	maxToolName = 256
	maxURI      = 8 << 10
)

// Message is a JSON-RPC message from an agent, read as far as behalf needs.
type Message struct {
	ID     json.RawMessage `json:"id"`
	Method string          `json:"method"`
	Params json.RawMessage `json:"params"`
}

// Call is a request for a tool, a resource or a prompt.
type Call struct {
	Signature
	Method string
	// Server is the one that the address names, if any.
	Server string
	// Arguments are as the agent spelled them. A resource's are {"uri"}.
	Arguments json.RawMessage
	URI       string
	Params    json.RawMessage
}

// A Signature is the same for calls that ask the same thing.
type Signature struct {
	Tool string `json:"tool"`
	// Digest covers the canonical form of the arguments.
	Digest string `json:"digest"`
}

// A Slot tells one call from the others with its signature.
type Slot struct {
	Signature
	// Checkpoint is the last one when the call was first made.
	Checkpoint string `json:"checkpoint"`
	// Ordinal is how many such calls had had their recorded outcome since then.
	Ordinal int `json:"ordinal"`
}

// Key is the call's key. The delegation is part of it because tools keep
// idempotency keys, and another behalf may have a task of the same name.
func (s Slot) Key(delegation, task string) string {
	return "call_" + canonical.Digest(delegation, task, s.Checkpoint, s.Tool, s.Digest, strconv.Itoa(s.Ordinal))[:32]
}

// ParseMessage reads one JSON-RPC message.
func ParseMessage(body []byte) (Message, error) {
	var message Message
	if bytes.HasPrefix(bytes.TrimSpace(body), []byte("[")) {
		return message, refusal.New(refusal.Invalid, "MCP has no batches: send each message in a request of its own")
	}
	err := httpjson.Decode(body, &message)
	return message, err
}

// The methods that are calls.
const (
	CallTool     = "tools/call"
	ReadResource = "resources/read"
	GetPrompt    = "prompts/get"
)

// IsCall reports whether the message asks for a tool, a resource or a prompt.
func (m Message) IsCall() bool {
	return m.Method == CallTool || m.Method == ReadResource || m.Method == GetPrompt
}

type callParams struct {
	Name      string          `json:"name"`
	URI       string          `json:"uri"`
	Arguments json.RawMessage `json:"arguments"`
	// These go on with a call for which the server has asked for more input.
	Responses json.RawMessage `json:"inputResponses"`
	State     string          `json:"requestState"`
}

// Call reads a call that was sent to one server's address, or with no name to that of all.
func (m Message) Call(server string) (call Call, err error) {
	var params callParams
	readable := m.Params != nil && httpjson.Decode(m.Params, &params) == nil
	call = Call{Method: m.Method, Server: server, Arguments: params.Arguments, Params: m.Params}
	var more []string
	switch {
	case m.Method == ReadResource && (!readable || params.URI == "" || len(params.URI) > maxURI):
		return Call{}, refusal.New(refusal.Invalid, `resources/read needs "params" with a "uri" of at most %d bytes`, maxURI)
	case m.Method == ReadResource:
		call.Tool, call.URI, more = ReadResource, params.URI, []string{server}
		call.Arguments, _ = httpjson.Marshal(map[string]string{"uri": params.URI})
	case !readable || params.Name == "" || len(server)+len(params.Name) > maxToolName:
		kind, _, _ := strings.Cut(m.Method, "s/")
		return Call{}, refusal.New(refusal.Invalid, `%s needs "params" with a %s's "name" of at most %d bytes`, m.Method, kind, maxToolName)
	default:
		call.Tool = governedName(m.Method, server, params.Name)
	}
	if params.Responses != nil || params.State != "" {
		more = append(more, string(params.Responses), params.State)
	}
	if call.Arguments == nil || string(call.Arguments) == "null" {
		call.Arguments = json.RawMessage("{}")
	}
	form, err := argumentsForm(call.Arguments)
	if err != nil {
		return Call{}, err
	}
	call.Digest = canonical.Digest(append([]string{string(form)}, more...)...)
	return call, nil
}

func governedName(method, server, name string) string {
	if server != "" {
		name = server + "__" + name
	}
	if method == GetPrompt {
		return strings.Replace(name, "__", "__prompts.", 1)
	}
	return name
}

func argumentsForm(arguments json.RawMessage) ([]byte, error) {
	if err := ArgumentsLimit.Check(len(arguments)); err != nil {
		return nil, err
	}
	if arguments[0] != '{' {
		return nil, refusal.New(refusal.Invalid, "the arguments must be a JSON object")
	}
	form, err := canonical.Form(arguments)
	if err != nil {
		return nil, refusal.New(refusal.Invalid, "the argument list is refused: %.300v", err)
	}
	return form, nil
}

// labels change no reply, and frameworks put the ids of their runs in them.
var labels = []string{"metadata", "client_metadata", "user", "safety_identifier", "prompt_cache_key"}

// ModelSignature is the signature of a request to a model at a path such as /v1/messages.
func ModelSignature(path string, body []byte) (Signature, error) {
	form, err := canonical.Form(body)
	if err != nil {
		return Signature{}, refusal.New(refusal.Invalid, "the request to the model is refused: %.300v", err)
	}
	var members map[string]json.RawMessage
	if json.Unmarshal(form, &members) == nil {
		for _, label := range labels {
			delete(members, label)
		}
		form, err = httpjson.Marshal(members)
	}
	return Signature{Tool: ModelTool, Digest: canonical.Digest(path, string(form))}, err
}
