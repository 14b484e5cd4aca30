// Package lake governs the tables of an Iceberg lakehouse. It is a REST catalog for outside
// engines and for sandboxes, and has the tools with which agents query.
package lake

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/ident"
	"github.com/behalf/behalf/internal/lake/catalog"
	"github.com/behalf/behalf/internal/lake/engine"
	"github.com/behalf/behalf/internal/lake/storage"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/terms"
	"github.com/behalf/behalf/internal/trail"
)

// Parts are what a lake stands on.
type Parts struct {
	Settings *config.Lake
	// URL is where outside clients reach behalf.
	URL      string
	Identity *identity.Server
	Ledger   *ledger.Ledger
	Log      *trail.Log
}

// A Lake is safe for concurrent use.
type Lake struct {
	Parts
	// Embedded has behalf's own tables, and all others unless there is an upstream.
	Embedded catalog.Embedded

	upstream catalog.Catalog
	storage  *storage.Storage
	engine   *engine.Engine
	// forLaunches serves the catalog to requests that the gateway has authenticated.
	forLaunches *http.ServeMux
}

// New connects to nothing yet.
func New(parts Parts) *Lake {
	l := &Lake{Parts: parts, storage: storage.New(parts.Settings), forLaunches: http.NewServeMux()}
	l.Embedded = catalog.Embedded{Ledger: parts.Ledger, Storage: l.storage, Warehouse: parts.Settings.Warehouse}
	if l.upstream = l.Embedded; parts.Settings.Catalog != nil {
		l.upstream = &catalog.Upstream{Settings: *parts.Settings.Catalog}
	}
	if parts.Settings.Engine != nil {
		l.engine = engine.New(*parts.Settings.Engine, parts.Ledger)
	}
	l.catalogRoutes(l.forLaunches, launchIn)
	return l
}

// catalogOf keeps behalf's own tables out of reach of whoever runs the upstream catalog.
func (l *Lake) catalogOf(name catalog.Name) catalog.Catalog {
	if name.Own() {
		return l.Embedded
	}
	return l.upstream
}

// A Caller is someone whose token has been checked.
type Caller struct {
	// Stands says who they are now. With a refusal that denies the call, it still gives their Event.
	Stands func(*ledger.Tx, terms.Call) (identity.Asker, error)
	// Spend, unless nil, is asked once for each call that is otherwise allowed.
	Spend func(context.Context) error
	// Runner is set for a sandbox, and is where it reaches its runner.
	Runner string
}

// A use is one governed request.
type use struct {
	*Lake
	identity.Asker
	call terms.Call
	// approval is set once a write has been found approved.
	approval *ledger.WriteApproval
	// outcome gathers what the trail is told of the result.
	outcome trail.Event
}

// govern asks policy and authorize, puts the call on the record, and only then runs it.
func (l *Lake) govern(ctx context.Context, caller Caller, call terms.Call, authorize, run func(*use) error) error {
	u, key := &use{Lake: l, call: call}, ident.New("call")
	event := func(eventType trail.Type) trail.Event {
		e, fresh := u.Event, trail.New(eventType, l.Ledger.Now())
		e.ID, e.Type, e.Time, e.Call, e.Tool, e.PolicyVersion = fresh.ID, eventType, fresh.Time, key, call.Tool, l.Identity.PolicyVersionFor(u.Question)
		if e.Effect, e.SQL = string(config.Read), SQLOf(call.Tool, call.Arguments); u.approval != nil {
			e.Effect, e.Approval, e.Approver = string(config.Write), u.approval.ID, u.approval.Approver
		}
		if eventType != trail.CallFinished {
			e.Arguments = call.Arguments
		}
		return e
	}
	deny := func(denial error) error {
		telemetry.Calls.WithLabelValues(call.Tool, "denied").Inc()
		denied := event(trail.CallDenied)
		denied.Error = denial.Error()
		if err := l.Ledger.Admit(ctx, denied, func(*ledger.Tx) error { return nil }); err != nil {
			return err
		}
		return denial
	}

	err := l.Ledger.View(ctx, func(tx *ledger.Tx) (err error) {
		u.Asker, err = caller.Stands(tx, call)
		return err
	})
	if err == nil && u.Question.Agent.Name != "" {
		l.Identity.Shadow(u.Event.Task, key, u.Question)
		err = l.Identity.Ask(ctx, u.Question)
	}
	if err == nil {
		err = authorize(u)
	}
	if err == nil && caller.Spend != nil {
		err = caller.Spend(ctx)
	}
	if refusal.Final(err) && u.Name != "" {
		return deny(err)
	} else if err != nil {
		return err
	}
	admitted := event(trail.CallAdmitted)
	if err := l.Ledger.Admit(ctx, admitted, func(tx *ledger.Tx) error { return u.stillStands(tx, caller) }); err != nil {
		return err
	}
	started := l.Ledger.Now()
	if err = run(u); refusal.CodeOf(err) == refusal.Forbidden {
		return deny(err)
	}
	telemetry.Calls.WithLabelValues(call.Tool, "result").Inc()
	u.finish(ctx, event(trail.CallFinished), started, err)
	return err
}

func (u *use) stillStands(tx *ledger.Tx, caller Caller) error {
	now, err := caller.Stands(tx, u.call)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(u.Scopes, func(scope string) bool { return !slices.Contains(now.Scopes, scope) }) {
		return refusal.New(refusal.Unavailable, "the caller's rights have just changed; try again")
	}
	if u.approval != nil {
		if _, err := tx.WriteApproval(u.approval.ID); ledger.IsNotFound(err) {
			return refusal.New(refusal.Forbidden, "the approval to write was withdrawn")
		} else if err != nil {
			return err
		}
	}
	return nil
}

func (u *use) finish(ctx context.Context, finished trail.Event, started time.Time, err error) {
	finished.Started, finished.Ended = started, finished.Time
	finished.Rows, finished.Expires, finished.Error = u.outcome.Rows, u.outcome.Expires, u.outcome.Error
	if err != nil {
		finished.Error = explain(ctx, err)
	}
	u.Log.Masks.Apply(&finished, u.call.Arguments)
	u.Log.Post(finished)
}

// explain logs a fault, whose cause may name a secret, and returns what anyone may be told.
func explain(ctx context.Context, err error) string {
	if refusal.Is(err) {
		return err.Error()
	}
	if ctx.Err() == nil {
		slog.ErrorContext(ctx, "the lake cannot answer", "error", err)
	}
	return errFault.Error()
}

var errFault = refusal.New(refusal.Unavailable, "the lake cannot answer now; try again, and see the server's log for the cause")

// SQLOf returns the statement in a call of run_sql, and "" for any other.
func SQLOf(tool string, arguments json.RawMessage) string {
	var asked query
	if tool == config.RunSQL {
		_ = json.Unmarshal(arguments, &asked)
	}
	return asked.SQL
}
