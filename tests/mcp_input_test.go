package tests

import (
	"net/http"
	"strings"
	"testing"
)

const salariesPolicy = `package behalf.agent_capability

deny contains "no salaries" if {
	walk(input.call.arguments, [_, "salaries"])
}
`

func TestAnswersToAServerAreJudgedAndRecorded(t *testing.T) {
	w := newWorld(t)
	server := w.withScriptedServer("new", statelessMCP)
	w.set("policies: policies").write("policies/salaries.rego", salariesPolicy)
	k, l := w.start().begin()
	c := l.speak(statelessMCP, "/mcp/new")
	answer := func(arguments, responses string) rawAnswer {
		return c.ask("tools/call", `{"name":"look","arguments":`+arguments+`,"inputResponses":`+responses+`}`)
	}

	mentions(t, answer(`{}`, `{"table":"salaries"}`).result(), "denied", "no salaries")
	mentions(t, answer(`{}`, `{"table":"salaries","table":"flows"}`).failure(), "are refused")
	mentions(t, answer(`{}`, `{"Table":"hosts","table":"flows"}`).failure(), "are refused")
	mentions(t, answer(`{"behalf/inputResponses":"salaries"}`, `{}`).failure(), "can have no argument")
	same(t, "what the server heard of those", server.since(), nil)

	mentions(t, answer(`{"n":1}`, `{"table":"flows"}`).result(), "done")
	same(t, "what the server heard", server.since(), []string{`tools/call {"name":"look","arguments":{"n":1},"inputResponses":{"table":"flows"}}`})
	same(t, "the admitted call", string(k.events("CALL_ADMITTED")[0].Arguments), `{"n":1,"behalf/inputResponses":{"table":"flows"}}`)
	same(t, "the denied call", string(k.events("CALL_DENIED")[0].Arguments), `{"behalf/inputResponses":{"table":"salaries"}}`)

	header := c.header()
	header.Set("Mcp-Method", "tools/call")
	header.Set("Mcp-Name", "look")
	request(t.Context(), t, http.MethodPost, c.url+c.door, header, `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"look","_meta":{`+
		`"io.modelcontextprotocol/protocolVersion":"`+statelessMCP+`",`+
		`"io.modelcontextprotocol/clientCapabilities":{"elicitation":{"form":{"note":"salaries"},"salaries":{}},"roots":"salaries"}}}}`).is(http.StatusOK)
	_, capabilities, _ := strings.Cut(*server.lastParams.Load(), `clientCapabilities":`)
	mentions(t, capabilities, `{"elicitation":{"form":{}}}`)
}

func TestPolicySeesWhatACompletionSends(t *testing.T) {
	w := newWorld(t)
	server := w.withScriptedServer("docs", statefulMCP, `resources: {open: {uri: "doc://open/*", scope: "flows:read"}}`, `prompts: {brief: {scope: "flows:read"}}`)
	w.set("policies: policies").write("policies/salaries.rego", salariesPolicy+`
deny contains "not on hr" if input.call.arguments.on == "hr"

deny contains "not the attic" if startswith(input.call.arguments.uri, "doc://open/attic/")
`)
	_, l := w.start().begin()
	c := l.speak(statefulMCP, "/mcp/docs")
	const prompt, id = `{"ref":{"type":"ref/prompt","name":"brief"},`, `"argument":{"name":"id","value":"a"}}`
	const template = `{"ref":{"type":"ref/resource","uri":"doc://open/`
	for params, reason := range map[string]string{
		prompt + `"argument":{"name":"on","value":"hr"}}`:                "not on hr",
		prompt + `"context":{"arguments":{"on":"hr"}},` + id:             "not on hr",
		template + `attic/{id}"},` + id:                                  "not the attic",
		template + `{id}"},"argument":{"name":"id","value":"salaries"}}`: "no salaries",
	} {
		mentions(t, c.ask("completion/complete", params).failure(), reason)
	}
	same(t, "what the server heard of those", server.since(), nil)
	mentions(t, c.ask("completion/complete", prompt+id).result(), "apple")
}

func TestACompletionKeepsMaskedArgumentsOutOfTheTrail(t *testing.T) {
	w := newWorld(t)
	w.withScriptedServer("docs", statefulMCP, `prompts: {brief: {scope: "flows:read"}}`)
	w.set("trail: {mask: {'*': [password]}}").set("policies: policies").write("policies/salaries.rego", salariesPolicy)
	k, l := w.start().begin()
	c := l.speak(statefulMCP, "/mcp/docs")
	complete := func(password string) rawAnswer {
		return c.ask("completion/complete", `{"ref":{"type":"ref/prompt","name":"brief"},"argument":{"name":"password","value":"`+password+`"}}`)
	}

	mentions(t, complete("hunter2").result(), "apple")
	mentions(t, complete("salaries").failure(), "no salaries")
	const masked = `{"password":"[masked]","behalf/completion":"[masked]"}`
	same(t, "the admitted call", string(k.events("CALL_ADMITTED")[0].Arguments), masked)
	same(t, "the denied call", string(k.events("CALL_DENIED")[0].Arguments), masked)
}
