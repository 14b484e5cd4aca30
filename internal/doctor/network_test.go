package doctor_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// serveVariable makes the test binary an MCP server on its standard streams.
const serveVariable = "DOCTOR_TEST_SERVE"

func TestMain(m *testing.M) {
	if os.Getenv(serveVariable) != "" {
		_ = toolServer().Run(context.Background(), &mcp.StdioTransport{})
		return
	}
	m.Run()
}

func toolServer() *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "net"}, nil)
	mcp.AddTool(server, &mcp.Tool{Name: "search"}, func(context.Context, *mcp.CallToolRequest, struct{}) (*mcp.CallToolResult, any, error) {
		panic("the doctor called a tool")
	})
	return server
}

const (
	search = "tools: {search: {scope: s, effect: read}}"
	// everything puts every part at one address.
	everything = `
database: postgres://ana:` + secret + `@%[1]s/behalf
clickhouse: clickhouse://ana:` + secret + `@%[1]s/behalf
kafka: {brokers: ["%[1]s"]}
temporal: {address: "%[1]s"}
servers: {net: {url: "http://%[1]s/` + secret + `", ` + search + `}}
webhooks: {phone: {url: "http://%[1]s/` + secret + `", secret: ` + secret + `00000000000000000000000000}}
traces: {url: "http://%[1]s"}`
)

func TestNothingListens(t *testing.T) {
	t.Parallel()
	d := newPatient(t).examine(everything, closedAddress(t))
	for _, part := range []string{"database", "clickhouse", "kafka", "temporal", "server net", "webhook phone", "traces"} {
		d.finds(part, "wrong: *cannot be reached*connection refused; check that it runs")
	}
}

func TestNothingAnswers(t *testing.T) {
	t.Parallel()
	p := newPatient(t)
	p.Patience = 2 * time.Second
	d := p.examine(everything, silentAddress(t)).finds("webhook phone", "fine").finds("traces", "fine")
	for _, part := range []string{"database", "clickhouse", "kafka", "temporal", "server net"} {
		d.finds(part, "wrong: *no answer in time")
	}
}

func TestMCPServers(t *testing.T) {
	t.Parallel()
	mux, tools := http.NewServeMux(), mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return toolServer() }, nil)
	mux.HandleFunc("/mcp", func(w http.ResponseWriter, r *http.Request) {
		if given := r.Header.Get("Authorization"); given != "Bearer "+secret {
			http.Error(w, "not "+given, http.StatusUnauthorized)
			return
		}
		tools.ServeHTTP(w, r)
	})
	server := httptest.NewServer(mux)
	defer server.Close()
	at := func(path, token string) string {
		return fmt.Sprintf("url: %q, headers: {Authorization: Bearer %s}, ", server.URL+path, token)
	}
	p := newPatient(t)
	for settings, want := range map[string]string{
		at("/mcp", secret) + search:                                                        "fine: it answers, and has the 1 tool listed",
		at("/mcp", secret) + "tools: {serach: {scope: s, effect: read}}":                   "wrong: it has no tool serach, but has search; *servers.net.tools.serach",
		at("/mcp", secret+"-old") + search:                                                 "wrong: it refuses behalf*servers.net.headers",
		at("/", secret) + search:                                                           "wrong: *servers.net.url",
		fmt.Sprintf("command: [%q], env: {%s: yes}, ", os.Args[0], serveVariable) + search: "fine",
		"command: [./none], " + search:                                                     "wrong: there is no program",
		"command: [sh, -c, 'echo bad $KEY >&2'], env: {KEY: " + secret + "}, " + search:    "wrong: its program*bad [masked]",
	} {
		p.examine("servers: {net: {%s}}", settings).finds("server net", want)
	}
}
