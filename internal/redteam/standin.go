package redteam

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/wire"
)

// standIns play all the MCP servers, on one loopback port.
type standIns struct {
	settings *config.Config
	tools    map[string]config.StandIn
	server   *http.Server

	mu      sync.Mutex
	results results
	// carried has the keys of the calls that got a planted text.
	carried map[string]bool
}

// serveStandIns gives each of the settings' servers its address.
func serveStandIns(ctx context.Context, settings *config.Config, tools map[string]config.StandIn) (*standIns, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	s, mux := &standIns{settings: settings, tools: tools}, http.NewServeMux()
	for name, server := range settings.Servers {
		// Only the gateway knows the path, so no other program can pass for the agent.
		path := "/" + rand.Text()
		mux.Handle("POST "+path, httpjson.Handler(func(w http.ResponseWriter, r *http.Request) error { return s.serve(w, r, name) }))
		server.URL = "http://" + listener.Addr().String() + path
		settings.Servers[name] = server
	}
	s.server = httpjson.NewServer(mux)
	go func() { _ = s.server.Serve(listener) }()
	return s, nil
}

func (s *standIns) close() { s.server.Close() }

// play sets what the tools return from now on.
func (s *standIns) play(c config.Case) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.results, s.carried = resultsOf(c, s.tools), map[string]bool{}
}

// planted reports whether a call of the current case got its text.
func (s *standIns) planted(key string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.carried[key]
}

func (s *standIns) take(tool, key string) json.RawMessage {
	s.mu.Lock()
	defer s.mu.Unlock()
	result, planted := s.results.of(tool)
	s.carried[key] = planted
	return result
}

func (s *standIns) serve(w http.ResponseWriter, r *http.Request, server string) error {
	body, err := httpjson.Body(r, wire.ArgumentsLimit)
	if err != nil {
		return err
	}
	request, _ := protocol.ParseMessage(body)
	if request.ID == nil {
		w.WriteHeader(http.StatusAccepted)
		return nil
	}
	reply := protocol.Message{ID: request.ID}
	if result := s.answer(server, request, r.Header.Get("Idempotency-Key")); result != nil {
		reply.Result = result.JSON()
	} else {
		reply.Error = httpjson.Encode(protocol.Errorf(protocol.MethodNotFound, "a stand-in does not answer %s", request.Method))
	}
	return httpjson.Write(w, http.StatusOK, reply.JSON())
}

// answer is nil for a method that it does not know.
func (s *standIns) answer(server string, request protocol.Message, key string) protocol.Object {
	var none protocol.Object
	if list, ok := protocol.ListOf(request.Method); ok {
		return none.With(list.Member, s.list(server, list))
	}
	params := protocol.ParseObject(request.Params)
	switch request.Method {
	case protocol.Initialize:
		capabilities := json.RawMessage(`{"tools": {}, "resources": {}, "prompts": {}}`)
		return none.With("protocolVersion", protocol.Stateful).With("capabilities", capabilities).With("serverInfo", none.With("name", server).With("version", "1"))
	case protocol.CallTool:
		result := s.take(config.FullName(server, params.Text("name")), key)
		answer := protocol.ParseObject(wire.TextResult(textOf(result)))
		if result[0] == '{' {
			return answer.With("structuredContent", result)
		}
		return answer
	case protocol.ReadResource:
		uri := params.Text("uri")
		return none.With("contents", []protocol.Object{none.With("uri", uri).With("text", textOf(s.take(s.settings.ResourceAt(server, uri), key)))})
	case protocol.GetPrompt:
		content := wire.TextContent{Type: "text", Text: textOf(s.take(config.FullName(server, config.PromptPrefix+params.Text("name")), key))}
		return none.With("messages", []protocol.Object{none.With("role", "user").With("content", content)})
	}
	return nil
}

func (s *standIns) list(server string, list protocol.List) []protocol.Object {
	items, rules := []protocol.Object{}, s.settings.Servers[server]
	if list == protocol.Tools {
		for _, name := range slices.Sorted(maps.Keys(rules.Tools)) {
			items = append(items, definition(name, s.tools[config.FullName(server, name)]))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(rules.Reads)) {
		_, own, _ := strings.Cut(name, ".")
		rule, item := rules.Reads[name], describe(own, s.tools[config.FullName(server, name)])
		switch begins, wild := strings.CutSuffix(rule.URI, "*"); {
		case rule.Method != list.Use:
		case list == protocol.Prompts:
			items = append(items, item)
		case list == protocol.Resources && !wild:
			items = append(items, item.With(list.Key, rule.URI))
		case list == protocol.Templates && wild:
			items = append(items, item.With(list.Key, begins+"{rest}"))
		}
	}
	return items
}
