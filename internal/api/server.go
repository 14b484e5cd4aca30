package api

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/gateway"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/push"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/trail/merkle"
	"github.com/behalf/behalf/internal/wire"
)

// Workflows starts tasks in Temporal.
type Workflows interface {
	StartTask(ctx context.Context, task, delegation string, input json.RawMessage, inputRef string) (run string, err error)
	AwaitEnd(ctx context.Context, task string)
	Recover(ctx context.Context, records *ledger.Ledger) ([]string, error)
}

// Server answers the CLI.
type Server struct {
	Identity  *identity.Server
	Gateway   *gateway.Gateway
	Ledger    *ledger.Ledger
	Store     *trail.Store
	Sink      *trail.Sink
	Workflows Workflows
	Policy    *policy.Engine
	Push      *push.Pusher
	Merkle    *merkle.Log
	// Lake is nil if the settings have none.
	Lake *lake.Lake
	// URL is where outside agents reach behalf.
	URL string

	outlines trail.Outlines
}

// A route serves someone who has been told apart.
type route func(http.ResponseWriter, *http.Request, trail.Actor) error

// routes map paths to what they serve.
type routes map[string]route

func (s *Server) routes() routes {
	all := routes{trailPath: s.serveTrail}
	add(all, Delegate, s.delegate)
	add(all, Entrust, s.entrust)
	add(all, Run, s.run)
	add(all, ShowTask, s.ShowTask)
	add(all, ListTasks, s.ListTasks)
	add(all, CancelTask, s.CancelTask)
	add(all, ResolveTask, s.ResolveTask)
	add(all, RecoverTasks, s.recoverTasks)
	add(all, ListApprovals, s.ListApprovals)
	add(all, Decide, s.Decide)
	add(all, Revoke, func(ctx context.Context, actor trail.Actor, target Target) (identity.Ended, error) {
		return s.Identity.Revoke(ctx, actor, target.ID)
	})
	add(all, Reinstate, func(ctx context.Context, actor trail.Actor, target Target) (Target, error) {
		return target, s.Identity.Reinstate(ctx, actor, target.ID)
	})
	add(all, RotateKey, func(ctx context.Context, actor trail.Actor, request RotateRequest) (Target, error) {
		id, err := s.Identity.RotateKey(ctx, actor, request.Distrust)
		if err == nil {
			err = s.Push.Reseal(ctx)
		}
		return Target{ID: id}, err
	})
	add(all, ListAgents, s.ListAgents)
	add(all, ShowAgent, s.ShowAgent)
	s.addPeople(all)
	s.addPasskeys(all)
	s.addClients(all)
	s.addPolicy(all)
	s.addPins(all)
	s.addConnections(all)
	s.addEvidence(all)
	s.addLake(all)
	s.addPipelines(all)
	s.addReleases(all)
	s.addAnomalies(all)
	s.addCertifications(all)
	return all
}

func add[Request, Reply any](all routes, method Method[Request, Reply], serve func(context.Context, trail.Actor, Request) (Reply, error)) {
	all[string(method)] = func(w http.ResponseWriter, r *http.Request, actor trail.Actor) error {
		var request Request
		if err := readRequest(r, &request); err != nil {
			return err
		}
		reply, err := serve(r.Context(), actor, request)
		if err != nil {
			return err
		}
		return httpjson.Write(w, http.StatusOK, reply)
	}
}

func readRequest(r *http.Request, request any) error {
	body, err := httpjson.Body(r, wire.InputLimit)
	if err != nil {
		return err
	}
	if err := canonical.CheckCount(body, "input"); err != nil {
		return refusal.New(refusal.TooLarge, "the request is refused: %v", err)
	}
	return httpjson.Decode(body, request)
}

// view returns what read makes of one snapshot of the ledger.
func view[T any](ctx context.Context, s *Server, read func(*ledger.Tx) (T, error)) (result T, err error) {
	err = s.Ledger.View(ctx, func(tx *ledger.Tx) error {
		result, err = read(tx)
		return err
	})
	return result, err
}
