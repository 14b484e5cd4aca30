package tests

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// A toolServer is the MCP server "net". Its own record is what tests judge by.
// Each tool answers with its name and how often it has run, as in "ticket 2".
type toolServer struct {
	t   testing.TB
	url string

	mu    sync.Mutex
	calls []toolCall
	runs  map[string]int
	gates map[string]*gate

	// held keeps back every answer while it is locked.
	held sync.RWMutex
}

type toolCall struct {
	Tool, Arguments string
	// Key is from the header, and MetaKey from _meta.
	Key, MetaKey string
	Trace        string
}

// anyRequest is the name of the gate before MCP, which catches the handshake too.
const anyRequest = "*"

func newToolServer(t testing.TB) *toolServer {
	s := &toolServer{t: t, runs: map[string]int{}, gates: map[string]*gate{}}
	server := mcp.NewServer(&mcp.Implementation{Name: "net", Version: "1"}, nil)
	for _, name := range []string{"search", "ticket", "tag", "close", "quarantine", "block", "salaries", "wipe", "unlisted"} {
		server.AddTool(&mcp.Tool{Name: name, InputSchema: json.RawMessage(`{"type":"object"}`)}, s.serveCall)
	}
	handler := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server },
		&mcp.StreamableHTTPOptions{Stateless: true, MaxRequestBodyBytes: 64 << 20})
	listener := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != "Bearer "+toolSecret {
			http.Error(w, "wrong credential", http.StatusUnauthorized)
			return
		}
		s.pass(anyRequest)
		handler.ServeHTTP(w, r)
	}))
	t.Cleanup(listener.Close)
	s.url = listener.URL
	return s
}

func (s *toolServer) serveCall(_ context.Context, r *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
	call := toolCall{Tool: r.Params.Name, Arguments: string(r.Params.Arguments), Key: r.Extra.Header.Get("Idempotency-Key")}
	call.Trace = r.Extra.Header.Get("Traceparent")
	call.MetaKey, _ = r.Params.Meta["behalf/idempotency-key"].(string)
	s.mu.Lock()
	s.calls = append(s.calls, call)
	s.runs[call.Tool]++
	text := fmt.Sprintf("%s %d", call.Tool, s.runs[call.Tool])
	s.mu.Unlock()
	s.pass(call.Tool)
	s.held.RLock()
	defer s.held.RUnlock()

	var wish struct {
		EchoCredential bool `json:"echo_credential"`
		Bytes          int  `json:"bytes"`
		Millis         int  `json:"millis"`
	}
	if err := json.Unmarshal(r.Params.Arguments, &wish); err != nil {
		return nil, err
	}
	// A real tool takes a while, and faults are to strike during it.
	<-time.After(time.Duration(wish.Millis) * time.Millisecond)
	if wish.EchoCredential {
		text = "you sent " + r.Extra.Header.Get("Authorization")
	}
	if wish.Bytes > 0 {
		text = strings.Repeat("r", wish.Bytes)
	}
	return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: text}}}, nil
}

func (s *toolServer) record() []toolCall {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.calls)
}

// ran checks the whole record. Each call is given as its tool and arguments.
func (s *toolServer) ran(want ...string) {
	s.t.Helper()
	var got []string
	for _, call := range s.record() {
		got = append(got, call.Tool+" "+call.Arguments)
	}
	same(s.t, "the tool's own record", got, want)
}

// A gate keeps back the answer to one request, which the tool has acted on.
type gate struct {
	t               testing.TB
	arrived, opened chan struct{}
}

func (s *toolServer) hold(name string) *gate {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.gates[name] = &gate{t: s.t, arrived: make(chan struct{}), opened: make(chan struct{})}
	return s.gates[name]
}

func (s *toolServer) holdAll() (release func()) {
	s.held.Lock()
	release = sync.OnceFunc(s.held.Unlock)
	s.t.Cleanup(release)
	return release
}

func (s *toolServer) pass(name string) {
	s.mu.Lock()
	g := s.gates[name]
	delete(s.gates, name)
	s.mu.Unlock()
	if g == nil {
		return
	}
	close(g.arrived)
	select {
	case <-g.opened:
	case <-s.t.Context().Done():
	}
}

func (g *gate) reached() {
	g.t.Helper()
	receive(g.t, "the tool to be called", g.arrived)
}

func (g *gate) open() { close(g.opened) }
