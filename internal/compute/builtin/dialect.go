package builtin

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/behalf/behalf/internal/httpjson"
)

// A dialect is a provider's way to spell a conversation.
type dialect interface {
	path() string
	request(a agent, messages []json.RawMessage, tools []tool) any
	read(body []byte) (reply, error)
	// results returns the messages that answer a reply's calls.
	results([]result) []json.RawMessage
}

var dialects = map[string]dialect{"openai": chat{}, "anthropic": messages{}}

type message struct {
	Role    string `json:"role"`
	Content any    `json:"content"`
	Call    string `json:"tool_call_id,omitempty"`
}

func userMessage(text string) json.RawMessage {
	return httpjson.Encode(message{Role: "user", Content: text})
}

// chat is OpenAI's older API, which every server that copies OpenAI has.
type chat struct{}

func (chat) path() string { return "/v1/chat/completions" }

func (chat) request(a agent, messages []json.RawMessage, tools []tool) any {
	type function struct {
		Name        string          `json:"name"`
		Description string          `json:"description,omitempty"`
		Parameters  json.RawMessage `json:"parameters,omitempty"`
	}
	type offer struct {
		Type     string   `json:"type"`
		Function function `json:"function"`
	}
	request := struct {
		Model    string            `json:"model"`
		Messages []json.RawMessage `json:"messages"`
		Tools    []offer           `json:"tools,omitempty"`
	}{Model: a.Model, Messages: append([]json.RawMessage{httpjson.Encode(message{Role: "system", Content: a.Prompt})}, messages...)}
	for _, t := range tools {
		request.Tools = append(request.Tools, offer{"function", function{t.alias(), t.Description, t.Schema}})
	}
	return request
}

func (chat) read(body []byte) (reply, error) {
	var completion struct {
		Choices []struct {
			Message json.RawMessage
			Finish  string `json:"finish_reason"`
		}
	}
	if json.Unmarshal(body, &completion) != nil || len(completion.Choices) == 0 {
		return reply{}, errors.New("it has no choices")
	}
	choice := completion.Choices[0]
	var said struct {
		Content content
		Refusal string
		Calls   []struct {
			ID       string
			Function struct{ Name, Arguments string }
		} `json:"tool_calls"`
	}
	if err := json.Unmarshal(choice.Message, &said); err != nil {
		return reply{}, err
	}
	r := reply{Message: choice.Message, text: said.Content.text() + said.Refusal, cut: choice.Finish == "length"}
	for _, c := range said.Calls {
		r.Calls = append(r.Calls, call{c.ID, c.Function.Name, c.Function.Arguments})
	}
	return r, nil
}

func (chat) results(results []result) (messages []json.RawMessage) {
	for _, r := range results {
		if r.failed {
			r.text = "Error: " + r.text
		}
		messages = append(messages, httpjson.Encode(message{"tool", r.text, r.id}))
	}
	return messages
}

// content is a list of blocks, or a text that stands for one.
type content []block

type block struct {
	Type, Text, ID, Name string
	Input                json.RawMessage
}

func (c *content) UnmarshalJSON(data []byte) error {
	if data[0] != '"' {
		return json.Unmarshal(data, (*[]block)(c))
	}
	*c = make(content, 1)
	return json.Unmarshal(data, &(*c)[0].Text)
}

func (c content) text() string {
	var text strings.Builder
	for _, b := range c {
		text.WriteString(b.Text)
	}
	return text.String()
}

// messages is Anthropic's API.
type messages struct{}

// maxOutput is a figure that Anthropic insists on, and that all its current models allow.
const maxOutput = 8192

func (messages) path() string { return "/v1/messages" }

func (messages) request(a agent, messages []json.RawMessage, tools []tool) any {
	type offer struct {
		Name        string          `json:"name"`
		Description string          `json:"description,omitempty"`
		Schema      json.RawMessage `json:"input_schema"`
	}
	request := struct {
		Model     string            `json:"model"`
		MaxTokens int               `json:"max_tokens"`
		System    string            `json:"system"`
		Messages  []json.RawMessage `json:"messages"`
		Tools     []offer           `json:"tools,omitempty"`
	}{Model: a.Model, MaxTokens: maxOutput, System: a.Prompt, Messages: messages}
	for _, t := range tools {
		request.Tools = append(request.Tools, offer{t.alias(), t.Description, t.Schema})
	}
	return request
}

func (messages) read(body []byte) (reply, error) {
	var (
		said struct {
			Content json.RawMessage
			Stop    string `json:"stop_reason"`
		}
		blocks content
	)
	if json.Unmarshal(body, &said) != nil || json.Unmarshal(said.Content, &blocks) != nil {
		return reply{}, errors.New("it has no content")
	}
	r := reply{
		Message: httpjson.Encode(message{Role: "assistant", Content: said.Content}), text: blocks.text(),
		cut: said.Stop == "max_tokens" || said.Stop == "model_context_window_exceeded",
	}
	for _, b := range blocks {
		if b.Type == "tool_use" {
			r.Calls = append(r.Calls, call{b.ID, b.Name, string(b.Input)})
		}
	}
	return r, nil
}

func (messages) results(results []result) []json.RawMessage {
	type toolResult struct {
		Type    string `json:"type"`
		Call    string `json:"tool_use_id"`
		Content string `json:"content"`
		Failed  bool   `json:"is_error,omitempty"`
	}
	var blocks []toolResult
	for _, r := range results {
		blocks = append(blocks, toolResult{"tool_result", r.id, r.text, r.failed})
	}
	return []json.RawMessage{httpjson.Encode(message{Role: "user", Content: blocks})}
}
