package model_test

import (
	"strings"
	"testing"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/model"
	"github.com/behalf/behalf/internal/gateway/model/modeltest"
)

const chat, responses, messages = modeltest.Chat, modeltest.Responses, modeltest.Messages

var providers = model.New(map[string]config.Model{
	"small":  {API: "openai", Model: "mini-1"},
	"large":  {API: "openai", Model: "maxi-1"},
	"dear":   {API: "openai", Model: "gold-1"},
	"claude": {API: "anthropic", Model: "sonnet"},
})

// pick returns the request's outline, or why it is refused.
func pick(path, body string, allowed ...string) string {
	request := model.Read(path, nil, []byte(body))
	provider, err := providers.Pick(allowed, request)
	if err != nil {
		return "refused: " + err.Error()
	}
	return string(request.Outline(provider))
}

func TestARequestGetsOnlyAModelOfTheManifest(t *testing.T) {
	for _, c := range []struct{ path, body, want string }{
		{chat, `{"model":"large"}`, `{"model":"large","path":"/v1/chat/completions","bytes":17}`},
		{responses, `{"model":"maxi-1"}`, `{"model":"large"`},
		{chat, `{}`, `{"model":"small"`},
		{chat, `{"model":"dear"}`, `does not list the model "dear"; ask for small or large`},
		{chat, `{"model":"gold-1"}`, `does not list the model "gold-1"`},
		{messages, `{"model":"claude"}`, "lists no model with `api: anthropic`"},
		{"/v1/files", `{}`, "the model proxy serves"},
		{chat, `[]`, "must be a JSON object"},
		{chat, `{"model":1}`, `"model" cannot be a JSON number`},
		{chat, `{"model":"small","Model":"gold-1"}`, `write "Model" as "model"`},
	} {
		mentions(t, pick(c.path, c.body, "small", "large"), c.want)
	}
}

// A release keeps its manifest when the settings change.
func TestAModelThatTheSettingsHaveLostIsPassedOver(t *testing.T) {
	mentions(t, pick(chat, `{}`, "lost", "small"), `{"model":"small"`)
	mentions(t, pick(chat, `{"model":"lost"}`, "lost", "small"), `the settings no longer have the model "lost"`)
	mentions(t, pick(chat, `{}`, "lost"), "refused: ")
}

func TestARequestCannotHaveTheProviderAct(t *testing.T) {
	for _, c := range []struct{ path, body, want string }{
		{responses, `{"tools":[{"type":"web_search"}]}`, `"web_search" has the provider act`},
		{responses, `{"tools":[{"type":"mcp","server_label":"x"}]}`, `"mcp" has the provider act`},
		{responses, `{"tools":[{"type":"shell","environment":{"type":"container_auto"}}]}`, `"shell" has`},
		{responses, `{"tools":[{"type":"namespace","tools":[{"type":"code_interpreter"}]}]}`, `"code_interpreter" has`},
		{responses, `{"input":[{"type":"tool_search_output","tools":[{"type":"file_search"}]}]}`, `"file_search" has`},
		{responses, `{"tools":[{"type":"yet_to_be_invented"}]}`, `"yet_to_be_invented" has`},
		{responses, `{"tools":{"type":"web_search"}}`, "must be a list"},
		{responses, `{"Tools":[{"type":"web_search"}]}`, `write "Tools" as "tools"`},
		{responses, `{"type":"tool_use","input":[{"tools":[{"type":"web_search"}]}]}`, `"web_search" has`},
		{responses, `{"background":true}`, "out of behalf's sight"},
		{responses, `{"prompt":{"id":"pmpt_1"}}`, "a stored prompt"},
		{responses, `{"input":[{"content":[{"type":"input_file","file_url":"https://example.com/a"}]}]}`, "would fetch an address"},
		{chat, `{"web_search_options":{}}`, `"web_search_options" has`},
		{chat, `{"models":["gold-1"]}`, "a model that the manifest does not list"},
		{chat, `{"messages":[{"content":[{"type":"image_url","image_url":{"url":"https://example.com/a"}}]}]}`, "would fetch an address"},
		{messages, `{"mcp_servers":[{"name":"x"}]}`, `"mcp_servers" has`},
		{messages, `{"tools":[{"type":"web_fetch_20250910","name":"web_fetch"}]}`, `"web_fetch_20250910" has`},
		{messages, `{"messages":[{"content":[{"type":"image","source":{"type":"url","url":"https://example.com/a"}}]}]}`, "would fetch an address"},
	} {
		mentions(t, pick(c.path, c.body, "small", "claude"), c.want)
	}
}

func TestARequestMayHaveWhatTheAgentRunsItself(t *testing.T) {
	for _, c := range []struct{ path, body string }{
		{chat, `{"tools":[{"type":"function","function":{"parameters":{"properties":{"tools":{"type":"array"},"URL":{"type":"string"}}}}}]}`},
		{chat, `{"messages":[{"content":"see https://example.com"},{"content":[{"image_url":{"url":"data:image/png;base64,AA=="}}]}]}`},
		{chat, `{"tools":null,"web_search_options":null,"max_tokens":1e3}`},
		{responses, `{"tools":[{"type":"custom"},{"type":"shell","environment":{"type":"local"}}],"background":false}`},
		{messages, `{"tools":[{"name":"x","input_schema":{}},{"type":"bash_20250124"}],"mcp_servers":[]}`},
		{messages, `{"messages":[{"content":[{"type":"tool_use","input":{"page_url":"https://example.com","tools":1}}]}]}`},
	} {
		if got := pick(c.path, c.body, "small", "claude"); strings.HasPrefix(got, "refused") {
			t.Errorf("%s is %s", c.body, got)
		}
	}
}
