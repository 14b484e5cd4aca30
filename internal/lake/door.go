package lake

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

var doorLimit = httpjson.Limit{Bytes: 256 << 10, Name: "a request for one of the lake's tools"}

// toolDoor is an MCP server with one tool, at the address that a capability token for that
// tool has as its audience.
func (l *Lake) toolDoor(tool string) httpjson.Handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		caller, err := l.outsider(w, r, tool)
		if err != nil {
			return err
		}
		var definition mcp.Tool
		if err := json.Unmarshal(Definition(tool, tool), &definition); err != nil {
			return err
		}
		server := mcp.NewServer(&mcp.Implementation{Name: "behalf", Version: "1"}, nil)
		server.AddTool(&definition, func(_ context.Context, asked *mcp.CallToolRequest) (*mcp.CallToolResult, error) {
			var result mcp.CallToolResult
			answer := l.callFor(r.Context(), caller, terms.Call{Tool: tool, Arguments: asked.Params.Arguments})
			var exact struct {
				Structured json.RawMessage `json:"structuredContent"`
			}
			// Decoded, a large number would be rounded.
			if err := json.Unmarshal(answer, &result); json.Unmarshal(answer, &exact) != nil || exact.Structured == nil {
				return &result, err
			}
			result.StructuredContent = exact.Structured
			return &result, nil
		})
		// As at a runner, a lone request needs no more than its JSON.
		r.Header.Set("Accept", "application/json, text/event-stream")
		r.Body = http.MaxBytesReader(w, r.Body, int64(doorLimit.Bytes))
		options := &mcp.StreamableHTTPOptions{Stateless: true, JSONResponse: true, DisableLocalhostProtection: true}
		mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, options).ServeHTTP(w, r)
		return nil
	}
}

func (l *Lake) callFor(ctx context.Context, caller Caller, call terms.Call) json.RawMessage {
	if len(call.Arguments) == 0 || string(call.Arguments) == "null" {
		call.Arguments = json.RawMessage("{}")
	}
	if _, err := canonical.Form(call.Arguments); err != nil {
		return wire.ErrorResult("the arguments are refused: " + err.Error())
	}
	var answer Answer
	err := l.govern(ctx, caller, call, func(*use) error { return nil }, func(u *use) (err error) {
		answer, err = l.Call(ctx, u.Asker, call)
		u.outcome.Rows, u.outcome.Error = answer.Rows, answer.Problem
		return err
	})
	switch {
	case refusal.Final(err):
		return wire.ErrorResult("denied: " + err.Error())
	case err != nil:
		return wire.ErrorResult(explain(ctx, err))
	}
	return answer.Result
}
