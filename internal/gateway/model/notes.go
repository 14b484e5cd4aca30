package model

import (
	"bytes"
	"cmp"
	"encoding/json"
	"strings"
)

// notes are what behalf takes from a reply as it passes.
type notes struct {
	text, reasoning strings.Builder
	// arguments counts the bytes of the tool calls, for an estimate.
	arguments int
	usage     usage
	// piece is what a stream's latest event has added to any of its texts.
	piece strings.Builder
}

// usage has the names of all three APIs. A later count replaces an earlier one.
type usage struct {
	Total       uint32 `json:"total_tokens"`
	Prompt      uint32 `json:"prompt_tokens"`
	Completion  uint32 `json:"completion_tokens"`
	Input       uint32 `json:"input_tokens"`
	Output      uint32 `json:"output_tokens"`
	CacheWrites uint32 `json:"cache_creation_input_tokens"`
	CacheReads  uint32 `json:"cache_read_input_tokens"`
}

func (u usage) total() int {
	return cmp.Or(int(u.Total), int(u.Prompt)+int(u.Completion), int(u.Input)+int(u.Output)+int(u.CacheWrites)+int(u.CacheReads))
}

// glean decodes what it can. Providers that copy an API differ in its details, and the
// reply is the agent's to judge.
func glean(data []byte, into any) { _ = json.Unmarshal(data, into) }

func isJSONObject(data []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) && json.Valid(data)
}

// reportsError spots a failure that came with the status of a success.
func reportsError(data []byte) bool {
	var said struct{ Error any }
	glean(data, &said)
	return said.Error != nil
}

// A block is a part of a message, an item of a response, or a piece of either.
type block struct {
	Type, Text, Thinking, Refusal, Arguments string
	Input                                    json.RawMessage
	Partial                                  string `json:"partial_json"`
	Content, Summary                         []block
}

func (n *notes) blocks(blocks ...block) {
	for _, b := range blocks {
		if b.Type == "reasoning_text" || b.Type == "summary_text" {
			n.reasoning.WriteString(b.Text)
		} else {
			n.text.WriteString(b.Text + b.Refusal)
		}
		n.reasoning.WriteString(b.Thinking)
		n.arguments += len(b.Arguments) + len(b.Input) + len(b.Partial)
		n.piece.WriteString(b.Text + b.Refusal + b.Thinking + b.Arguments + b.Partial)
		n.blocks(b.Summary...)
		n.blocks(b.Content...)
	}
}

const chatEnd = "[DONE]"

func (n *notes) chat(data []byte) { n.chatEvent(data) }

func (n *notes) chatEvent(data []byte) role {
	if string(bytes.TrimSpace(data)) == chatEnd {
		return last
	}
	type message struct {
		Content            json.RawMessage
		Refusal, Reasoning string
		ReasoningContent   string                     `json:"reasoning_content"`
		Calls              []struct{ Function block } `json:"tool_calls"`
	}
	var chunk struct {
		Choices []struct {
			Message, Delta message
			Finish         string `json:"finish_reason"`
		}
		Usage *usage
	}
	glean(data, &chunk)
	does := middle
	if chunk.Usage != nil {
		if n.usage = *chunk.Usage; len(chunk.Choices) == 0 {
			does = usageOnly
		}
	}
	for _, choice := range chunk.Choices {
		for _, m := range []message{choice.Message, choice.Delta} {
			said := block{Refusal: m.Refusal, Thinking: cmp.Or(m.ReasoningContent, m.Reasoning)}
			// It is a text, or a list of parts.
			glean(m.Content, &said.Text)
			glean(m.Content, &said.Content)
			n.blocks(said)
			for _, call := range m.Calls {
				n.blocks(call.Function)
			}
		}
		if choice.Finish != "" {
			does = closing
		}
	}
	return does
}

func (n *notes) response(data []byte) {
	response := struct {
		Output []block
		Usage  *usage
	}{Usage: &n.usage}
	glean(data, &response)
	n.blocks(response.Output...)
}

func (n *notes) responseEvent(data []byte) role {
	var e struct {
		Type, Delta string
		Response    json.RawMessage
	}
	glean(data, &e)
	switch e.Type {
	case "response.output_text.delta", "response.refusal.delta":
		n.blocks(block{Text: e.Delta})
	case "response.reasoning_text.delta", "response.reasoning_summary_text.delta":
		n.blocks(block{Thinking: e.Delta})
	case "response.completed", "response.incomplete", "response.failed":
		var whole notes
		whole.response(e.Response)
		// It has every item again, which matters only if they came in no pieces.
		if n.usage = whole.usage; n.text.Len()+n.reasoning.Len() == 0 {
			n.response(e.Response)
		}
		if e.Type == "response.failed" {
			return failed
		}
		return last
	default:
		n.blocks(block{Arguments: e.Delta})
	}
	return middle
}

func (n *notes) message(data []byte) {
	message := struct {
		Content []block
		Usage   *usage
	}{Usage: &n.usage}
	glean(data, &message)
	n.blocks(message.Content...)
}

func (n *notes) messageEvent(data []byte) role {
	e := struct {
		Type    string
		Message json.RawMessage
		Block   block `json:"content_block"`
		Delta   block
		Usage   *usage
	}{Usage: &n.usage}
	glean(data, &e)
	n.message(e.Message)
	n.blocks(e.Block, e.Delta)
	switch e.Type {
	case "message_delta":
		return closing
	case "message_stop":
		return last
	default:
		return middle
	}
}
