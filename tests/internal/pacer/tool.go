package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"
)

const (
	greeting = `{"protocolVersion":"2025-11-25","capabilities":{"tools":{}},"serverInfo":{"name":"clock","version":"1"}}`
	tools    = `{"tools":[{"name":"search","inputSchema":{"type":"object"}},{"name":"ticket","inputSchema":{"type":"object"}},{"name":"quarantine","inputSchema":{"type":"object"}}]}`
)

// serveTool is the least that MCP asks of a server, since a slow tool would hide what stands
// before it. Each of its tools tells the time.
func serveTool(w http.ResponseWriter, r *http.Request) {
	var message struct {
		ID     json.RawMessage `json:"id"`
		Method string          `json:"method"`
	}
	switch {
	case r.Method != http.MethodPost:
		w.WriteHeader(http.StatusMethodNotAllowed)
	case r.Header.Get("Origin") != "":
		w.WriteHeader(http.StatusForbidden)
	case json.NewDecoder(r.Body).Decode(&message) != nil:
		w.WriteHeader(http.StatusBadRequest)
	case message.ID == nil:
		w.WriteHeader(http.StatusAccepted)
	default:
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"jsonrpc":"2.0","id":%s,%s}`, message.ID, answer(message.Method))
	}
}

func answer(method string) string {
	switch method {
	case "tools/call":
		return fmt.Sprintf(`"result":{"content":[{"type":"text","text":"%d"}]}`, time.Now().UnixNano())
	case "tools/list":
		return `"result":` + tools
	case "initialize":
		return `"result":` + greeting
	case "ping":
		return `"result":{}`
	}
	return `"error":{"code":-32601,"message":"no such method"}`
}
