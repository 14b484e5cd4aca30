package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"strings"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/ledger"
)

// An errand is what an agent has sent with a call.
type errand struct {
	arguments json.RawMessage
	// params is nil for a call in the ledger, which keeps only the arguments.
	params json.RawMessage
	// notify takes the server's notifications about the call. It may be nil, and may block.
	notify func(json.RawMessage)
}

// reach gets a call's credential and connects to its server. A final refusal denies the call.
func (g *Gateway) reach(ctx context.Context, task *ledger.Task, entry *ledger.Call) (send func(context.Context, errand) upstream.Outcome, release func(), err error) {
	server, own, rule, _ := g.Config.Tool(entry.Tool)
	if server == config.OwnServer {
		return g.sendToLake(task, entry.Tool), func() {}, nil
	}
	line, release, err := g.openLine(ctx, server, task, entry)
	if err != nil {
		return nil, nil, err
	}
	return func(ctx context.Context, sent errand) upstream.Outcome {
		request := sent.request(own, rule, entry)
		if request.Inputs == nil {
			return line.Send(ctx, request)
		}
		return g.converse(ctx, line, request, entry, sent.arguments)
	}, release, nil
}

// openLine connects to a server with the credential for a call, or with no entry for a listing.
func (g *Gateway) openLine(ctx context.Context, server string, task *ledger.Task, entry *ledger.Call) (*upstream.Line, func(), error) {
	credential, giveBack, err := g.credentials.Get(ctx, identity.Need{Server: server, Task: task, Call: entry})
	if err != nil {
		return nil, nil, err
	}
	line := g.servers[server].Open(ctx, credential)
	return line, func() {
		line.Close()
		giveBack()
	}, nil
}

// request is built from what was admitted, so the server gets nothing that policy did not see.
func (e errand) request(own string, rule config.Tool, entry *ledger.Call) upstream.Request {
	params := protocol.ParseObject(e.params)
	meta := params.Object("_meta")
	request := upstream.Request{
		Method: cmp.Or(rule.Method, protocol.CallTool), Name: own, Key: entry.ID, Read: entry.Effect == config.Read,
		Progress: meta.Get(protocol.ProgressField), Level: meta.Text(protocol.LevelField), Notify: e.notify,
	}
	switch request.Method {
	case protocol.ReadResource:
		request.Params = protocol.ParseObject(e.arguments)
	case protocol.GetPrompt:
		request.Params = protocol.Object{}.With("name", strings.TrimPrefix(own, config.PromptPrefix)).With("arguments", e.arguments)
	default:
		request.Params = protocol.Object{}.With("name", own).With("arguments", e.arguments)
	}
	if inputs := meta.Object(protocol.CapabilitiesField); inputs != nil && request.Read && entry.Approval == "" {
		request.Inputs = inputs
		request.Params = append(request.Params, params.Only(responsesField, "requestState")...)
	}
	return request
}

// definitions returns those of all a server's tools, with its own names. task may be nil.
func (g *Gateway) definitions(ctx context.Context, task *ledger.Task, server string) ([]json.RawMessage, error) {
	return g.items(ctx, task, server, protocol.Tools)
}

// items returns one of a server's lists as it sent it.
func (g *Gateway) items(ctx context.Context, task *ledger.Task, server string, list protocol.List) ([]json.RawMessage, error) {
	ask := func() ([]json.RawMessage, error) {
		line, release, err := g.openLine(ctx, server, task, nil)
		if err != nil {
			return nil, err
		}
		defer release()
		return line.List(ctx, list)
	}
	items, err := ask()
	if errors.Is(err, upstream.ErrNotSent) {
		// The server may only have restarted since we last spoke.
		return ask()
	}
	return items, err
}
