package wire

import (
	"encoding/json"

	"github.com/behalf/behalf/internal/httpjson"
)

type toolResult struct {
	Content []TextContent `json:"content"`
	IsError bool          `json:"isError,omitempty"`
}

// TextContent is a block of text in an MCP result.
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
	result, _ := httpjson.Marshal(toolResult{Content: []TextContent{{Type: "text", Text: text}}, IsError: isError})
	return result
}
