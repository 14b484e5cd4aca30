package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/ledger"
)

// unavailableField, in a list's _meta, says why each server that is left out of it is.
const unavailableField = "behalf/unavailable"

// A listing is one server's part of a list.
type listing struct {
	server string
	items  []json.RawMessage
	err    error
}

// list returns, on one page, the items that the caller may use.
func (v *visit) list(ctx context.Context, task *ledger.Task, list protocol.List) (protocol.Object, error) {
	if v.Params.Text("cursor") != "" {
		return nil, protocol.Errorf(protocol.InvalidParams, "behalf gives each list on one page, so it takes no cursor")
	}
	usable, err := v.usable(ctx, slices.DeleteFunc(v.ruleNames(), func(name string) bool {
		_, _, rule, _ := v.Config.Tool(name)
		return cmp.Or(rule.Method, protocol.CallTool) != list.Use
	}))
	if err != nil {
		return nil, err
	}
	items, unavailable := []json.RawMessage{}, protocol.Object{}
	for _, part := range v.gather(ctx, task, list, usable) {
		if part.err != nil {
			problem := fmt.Sprintf("the server %s cannot be listed: %v", part.server, part.err)
			if v.door != "" || ctx.Err() != nil {
				return nil, protocol.Errorf(protocol.InternalError, "%s", problem)
			}
			slog.WarnContext(ctx, "a server is left out of a list", "server", part.server, "list", list.Method, "error", part.err)
			unavailable = unavailable.With(part.server, problem)
			continue
		}
		shown, err := v.sift(ctx, list, part, usable)
		if err != nil {
			return nil, err
		}
		items = append(items, shown...)
	}
	if list == protocol.Tools && v.door == "" && !v.caller.Attached() {
		agent := v.manifest(task)
		items = append(items, slices.DeleteFunc(v.builtinTools(agent), func(tool json.RawMessage) bool {
			return !agent.MayCall(protocol.ParseObject(tool).Text("name"))
		})...)
	}
	result := protocol.Object{}.With(list.Member, items)
	if len(unavailable) > 0 {
		result = result.With("_meta", protocol.Object{}.With(unavailableField, unavailable))
	}
	if !v.Stateful() {
		result = uncached(result)
	}
	return result, nil
}

// gather asks the servers of the named rules all at once. None may keep the others waiting for long.
func (v *visit) gather(ctx context.Context, task *ledger.Task, list protocol.List, names []string) (parts []listing) {
	for _, name := range names {
		if server, _, _, _ := v.Config.Tool(name); !slices.ContainsFunc(parts, func(part listing) bool { return part.server == server }) {
			parts = append(parts, listing{server: server})
		}
	}
	var asking sync.WaitGroup
	for i := range parts {
		asking.Go(func() {
			ctx, part := ctx, &parts[i]
			if part.server == config.OwnServer {
				part.items = v.lakeDefinitions()
				return
			}
			if patience := v.servers[part.server].Patience(); len(parts) > 1 {
				var cancel func()
				ctx, cancel = context.WithTimeoutCause(ctx, patience, fmt.Errorf("it gave no answer within %s", patience))
				defer cancel()
			}
			if part.items, part.err = v.items(ctx, task, part.server, list); part.err != nil {
				part.err = cmp.Or(context.Cause(ctx), part.err)
			}
		})
	}
	asking.Wait()
	return parts
}

// sift returns those of a server's items that fall under a usable rule, as the door shows them.
func (v *visit) sift(ctx context.Context, list protocol.List, part listing, usable []string) (shown []json.RawMessage, err error) {
	if list == protocol.Tools && part.server != config.OwnServer {
		if part.items, err = v.pinned(ctx, part.server, part.items); err != nil {
			return nil, err
		}
	}
	var uses []use
	for _, sent := range part.items {
		item := protocol.ParseObject(sent)
		key := item.Text(list.Key)
		name := v.ruleOf(list.Use, part.server, key)
		if _, found := slices.BinarySearch(usable, name); !found || !config.OnServer(name, part.server) {
			continue
		}
		if v.door == "" && list.Key == "name" {
			item = item.With("name", config.FullName(part.server, key))
		}
		// A client of those versions would refuse the whole list.
		if schema := item.Object("outputSchema"); v.Stateful() && schema != nil && schema.Text("type") != "object" {
			item = item.Without("outputSchema")
		}
		if shown = append(shown, item.JSON()); list == protocol.Resources {
			uses = append(uses, use{name, item.Only("uri").JSON()})
		}
	}
	if uses == nil {
		return shown, nil
	}
	// A resource's arguments are known ahead, and policy may turn on them.
	return permitted(ctx, v, shown, uses)
}

// ruleOf returns the name that would govern a server's item. A template falls under a
// rule only if every URI that it can give does.
func (v *visit) ruleOf(method, server, key string) string {
	switch method {
	case protocol.ReadResource:
		return v.Config.ResourceAt(v.door, key)
	case protocol.GetPrompt:
		return config.FullName(server, config.PromptPrefix+key)
	}
	return config.FullName(server, key)
}
