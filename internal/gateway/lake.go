package gateway

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/gateway/upstream"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/wire"
)

// A runner sends a request's body in base64.
var lakeLimit = httpjson.Limit{Bytes: 2 * wire.CatalogLimit.Bytes, Name: wire.CatalogLimit.Name}

func (g *Gateway) lakeRoutes() routes {
	if g.Lake == nil {
		return nil
	}
	return routes{
		"POST " + wire.LakePath: func(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
			var sent wire.CatalogRequest
			if err := g.readForLake(r, caller, &sent); err != nil {
				return err
			}
			return g.Lake.ServeLaunch(r.Context(), w, g.lakeCaller(caller, sent.Runner), sent)
		},
		"POST " + wire.FilePath: func(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
			var sent wire.FileRequest
			if err := g.readForLake(r, caller, &sent); err != nil {
				return err
			}
			return g.Lake.ServeFile(r.Context(), w, g.lakeCaller(caller, ""), sent)
		},
	}
}

// readForLake takes each request from the task's budget of calls.
func (g *Gateway) readForLake(r *http.Request, caller identity.Caller, into any) error {
	task, err := g.task(r.Context(), caller.Active)
	if err != nil {
		return err
	}
	if err := (&request{Gateway: g, task: task}).count(r.Context()); err != nil {
		return err
	}
	return httpjson.Read(r, lakeLimit, into)
}

func (g *Gateway) lakeCaller(caller identity.Caller, runner string) lake.Caller {
	return lake.Caller{Runner: runner, Stands: func(tx *ledger.Tx, call terms.Call) (identity.Asker, error) {
		task, err := caller.Active(tx)
		if err != nil {
			return identity.Asker{}, err
		}
		return g.Identity.TaskAsker(tx, task, call)
	}}
}

// askLake stands in for a server. A final refusal denies the call.
func (g *Gateway) askLake(ctx context.Context, task *ledger.Task, call terms.Call) (upstream.Outcome, error) {
	var asker identity.Asker
	err := g.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		asker, err = g.Identity.TaskAsker(tx, task, call)
		return err
	})
	if err != nil {
		return upstream.Outcome{}, err
	}
	answer, err := g.Lake.Call(ctx, asker, call)
	return upstream.Outcome{Fate: upstream.Answered, Result: answer.Result, Problem: answer.Problem, Rows: answer.Rows}, err
}

// sendToLake is askLake for an approved call, which is past being denied.
func (g *Gateway) sendToLake(task *ledger.Task, tool string) func(context.Context, errand) upstream.Outcome {
	return func(ctx context.Context, sent errand) upstream.Outcome {
		outcome, err := g.askLake(ctx, task, terms.Call{Tool: tool, Arguments: sent.arguments})
		if refusal.Final(err) {
			return upstream.Outcome{Fate: upstream.Answered, Result: wire.ErrorResult("denied: " + err.Error()), Problem: err.Error()}
		} else if err != nil {
			return (&unreached{problem: "the ledger cannot be read"}).send(ctx, sent)
		}
		return outcome
	}
}

// lakeDefinitions have the tools' own names, as a server's would.
func (g *Gateway) lakeDefinitions() (all []json.RawMessage) {
	for _, tool := range g.Config.Lake.Tools() {
		_, own := config.SplitName(tool)
		all = append(all, lake.Definition(tool, own))
	}
	return all
}
