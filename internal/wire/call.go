package wire

import (
	"bytes"
	"encoding/json"
	"strconv"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
)

const maxToolName = 256

// Message is a JSON-RPC message from an agent, read as far as behalf needs.
type Message struct {
	ID     json.RawMessage `json:"id"`
	Method string          `json:"method"`
	Params json.RawMessage `json:"params"`
}

// Call is a tools/call request.
type Call struct {
	Signature
	// Arguments are as the agent spelled them.
	Arguments json.RawMessage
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

// IsCall reports whether the message is a tools/call.
func (m Message) IsCall() bool { return m.Method == "tools/call" }

// Call reads the parameters of a tools/call.
func (m Message) Call() (Call, error) {
	var params struct {
		Name      string          `json:"name"`
		Arguments json.RawMessage `json:"arguments"`
	}
	if m.Params == nil || httpjson.Decode(m.Params, &params) != nil || params.Name == "" || len(params.Name) > maxToolName {
		return Call{}, refusal.New(refusal.Invalid, `tools/call needs "params" with a tool's "name" of at most %d bytes`, maxToolName)
	}
	if params.Arguments == nil || string(params.Arguments) == "null" {
		params.Arguments = json.RawMessage("{}")
	}
	if err := ArgumentsLimit.Check(len(params.Arguments)); err != nil {
		return Call{}, err
	}
	if params.Arguments[0] != '{' {
		return Call{}, refusal.New(refusal.Invalid, "the arguments must be a JSON object")
	}
	form, err := canonical.Form(params.Arguments)
	if err != nil {
		return Call{}, refusal.New(refusal.Invalid, "the argument list is refused: %.300v", err)
	}
	return Call{Signature{Tool: params.Name, Digest: canonical.Digest(string(form))}, params.Arguments}, nil
}

// ToolResult is an MCP tool result, read as far as behalf needs.
type ToolResult struct {
	Content []TextContent `json:"content"`
	IsError bool          `json:"isError,omitempty"`
}

// TextContent is one block of a result. Blocks of other types have no Text.
type TextContent struct {
	Type string `json:"type"`
	Text string `json:"text"`
}

// TextResult is an MCP result that holds one text.
func TextResult(text string) json.RawMessage { return textResult(text, false) }

// ErrorResult is an MCP result that tells the agent why its call failed.
func ErrorResult(reason string) json.RawMessage { return textResult(reason, true) }

func textResult(text string, isError bool) json.RawMessage {
	// Strings and booleans always encode.
	result, _ := httpjson.Marshal(ToolResult{Content: []TextContent{{Type: "text", Text: text}}, IsError: isError})
	return result
}
