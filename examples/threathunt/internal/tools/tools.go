// Package tools is the MCP server. It keeps nothing about its callers, so it can be
// restarted between any two calls.
package tools

import (
	"context"
	"fmt"
	"time"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/behalf/behalf/examples/threathunt/internal/firewall"
	"github.com/behalf/behalf/examples/threathunt/internal/index"
	"github.com/behalf/behalf/examples/threathunt/internal/triage"
)

// patience is how long a read waits for the index: well under the shortest token's life.
const patience = 250 * time.Millisecond

// NewServer returns the server for an index, which may still be reading.
func NewServer(x *index.Index, rules *firewall.Rules) *mcp.Server {
	server := mcp.NewServer(&mcp.Implementation{Name: "threathunt", Version: "1.0.0"}, nil)
	addRead(server, x, "overview", "Counts the records, gives their span of time, and lists unreadable rows and gaps in coverage.",
		func(struct{}) (triage.Overview, error) { return triage.Overview{Coverage: x.Coverage()}, nil })
	addRead(server, x, "rebindings", "Lists the names that answered a client with a public address and then, within the window, "+
		"with an internal one. Each client and name is listed once, in the window where it first happened.", x.Rebindings)
	addRead(server, x, "check_feeds", "Looks up to 100 names and addresses up in the threat feeds.", x.CheckFeeds)
	addRead(server, x, "flows", "Lists a client's first connections to given addresses, for up to 100 searches.", x.Flows)

	mcp.AddTool(server, &mcp.Tool{
		Name:        "quarantine",
		Description: "Cuts one host off the network with a firewall rule.",
		Annotations: &mcp.ToolAnnotations{IdempotentHint: true, OpenWorldHint: new(false)},
	}, func(_ context.Context, _ *mcp.CallToolRequest, q triage.QuarantineRequest) (*mcp.CallToolResult, triage.QuarantineAnswer, error) {
		added, err := rules.Deny(q.Address, q.Reason)
		return nil, triage.QuarantineAnswer{Address: q.Address, Added: added}, err
	})
	return server
}

func addRead[Q, A any](server *mcp.Server, x *index.Index, name, description string, ask func(Q) (A, error)) {
	mcp.AddTool(server, &mcp.Tool{
		Name:        name,
		Description: description + " If the answer says still_reading, ask again.",
		Annotations: &mcp.ToolAnnotations{ReadOnlyHint: true, OpenWorldHint: new(false)},
	}, func(ctx context.Context, _ *mcp.CallToolRequest, question Q) (*mcp.CallToolResult, any, error) {
		select {
		case <-x.Done():
		case <-ctx.Done():
			return nil, nil, ctx.Err()
		case <-time.After(patience):
			progress := triage.Progress{Reading: true, Percent: x.Percent()}
			return nil, progress, nil
		}
		if err := x.Err(); err != nil {
			return nil, nil, fmt.Errorf("the logs could not be read: %w", err)
		}
		answer, err := ask(question)
		return nil, answer, err
	})
}
