package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/config"
	"github.com/behalf/behalf/internal/lake"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

// An answer is an MCP result, and whether it is in the ledger under the call's key.
type answer struct {
	result   json.RawMessage
	recorded bool
	denied   bool
}

// A request is one call on its way through the gateway.
type request struct {
	*Gateway
	errand
	caller identity.Caller
	task   *ledger.Task
	slot   wire.Slot
	// name is the one that governs it. unlisted, if set, says why there is none.
	name     string
	unlisted error
	asked    time.Time
	// skipped and resembles are the runner's word on where it stands on the recorded path.
	skipped, resembles string
	// entry is the call as the ledger has it, or would have it.
	entry    *ledger.Call
	decision policy.Decision
	// pinnedAs is the digest of the tool's pin, if that is known to stand.
	pinnedAs string
	// unreached, if set, takes the call in place of its server.
	unreached *unreached
	// masks hold for this call's events, beside those of the settings.
	masks trail.Masks
}

func (g *Gateway) newRequest(caller identity.Caller, signature wire.Signature) *request {
	return &request{Gateway: g, caller: caller, slot: wire.Slot{Signature: signature}, name: signature.Tool, asked: g.Ledger.Now()}
}

// answer governs one call. notify, unless nil, gets the server's notifications about it.
func (g *Gateway) answer(sent *http.Request, caller identity.Caller, call wire.Call, notify func(json.RawMessage)) (answered answer, err error) {
	r := g.newRequest(caller, call.Signature)
	r.errand = errand{arguments: call.Arguments, params: call.Params, notify: notify}
	r.name, r.unlisted = g.governedName(call)
	tool := "unlisted"
	if _, _, _, listed := g.Config.Tool(r.name); listed || wire.IsBuiltin(r.name) {
		tool = r.name
	}
	ctx, end := telemetry.Span(telemetry.Extract(sent), trace.SpanKindServer, tool, caller.Task())
	if caller.Attached() {
		answered, err = g.attachedCall(ctx, r)
	} else if err = r.placeAt(sent.Header); err == nil {
		answered, err = r.call(ctx)
	}
	how := cmp.Or(string(refusal.CodeOf(err)), "result")
	if answered.denied && err == nil {
		how = "denied"
	}
	end(how, err != nil && !refusal.Final(err))
	telemetry.Calls.WithLabelValues(tool, how).Inc()
	return answered, err
}

func (g *Gateway) governedName(call wire.Call) (string, error) {
	if call.Method == wire.ReadResource {
		if name := g.Config.ResourceAt(call.Server, call.URI); name != "" {
			return name, nil
		}
		return call.Tool, refusal.New(refusal.NotFound, "no server, or more than one, lists the resource %.300q; resources/list gives the ones this task can read", call.URI)
	}
	_, _, tool, _ := g.Config.Tool(call.Tool)
	if call.Method == wire.GetPrompt && tool.Method != wire.GetPrompt {
		return call.Tool, refusal.New(refusal.NotFound, "there is no such prompt; prompts/list gives the ones this task can get")
	}
	if call.Method == wire.CallTool && tool.Method != "" {
		return call.Tool, refusal.New(refusal.NotFound, "%s is no tool; ask for it with %s", call.Tool, tool.Method)
	}
	return call.Tool, nil
}

func (r *request) call(ctx context.Context) (answer, error) {
	var (
		known    bool
		memo     *ledger.Memo
		question policy.Input
		denial   error
	)
	readPin := r.freshPin(r.name)
	// A launch that has been told to end still gets this far, so that each of the
	// calls that it sent together can ask for its approval or its children.
	err := r.Ledger.ViewCall(ctx, r.caller.Task(), r.slot, guard(r.caller.Unexpired).then(func(tx *ledger.Tx, task *ledger.Task) (err error) {
		r.task, r.entry = task, r.newEntry(task)
		if known, err = r.lookUp(tx); known || err != nil {
			return err
		}
		question, denial = r.question(tx)
		if r.pinnedAs, err = readPin(tx); err != nil {
			return err
		}
		memo, err = tx.Memo(r.entry.ID)
		return err
	}))
	if err != nil {
		return answer{}, err
	}
	if known {
		return r.follow(ctx)
	}
	if denial == nil && memo != nil && memo.Reply != nil {
		// The record gives nothing that the task could no longer get from the tool.
		if r.decision, denial = r.Identity.Judge(ctx, question); denial == nil {
			return r.replay(ctx, memo)
		}
	}
	if err := r.count(ctx); err != nil {
		return r.deny(ctx, err)
	}
	if denial != nil {
		return r.deny(ctx, denial)
	}
	answered, err := r.route(ctx, question)
	if err != nil && r.entry.State == ledger.Ready {
		r.meter.keep(r.task.ID, 1)
	}
	return answered, err
}

func (r *request) question(tx *ledger.Tx) (policy.Input, error) {
	if r.unlisted != nil {
		return policy.Input{}, r.unlisted
	}
	return r.Identity.Question(tx, r.task, r.name, r.shown(), "")
}

// count takes the call from the task's budget. A final refusal denies it.
func (r *request) count(ctx context.Context) error {
	switch taken, err := r.meter.take(ctx, r.task); {
	case taken || err != nil:
		return err
	case r.task.Parent != "":
		return refusal.New(refusal.Forbidden, "the task has reached its limit of calls, or one that it shares with its ancestors")
	default:
		return refusal.New(refusal.Forbidden, "the task has reached its limit of %d calls", r.manifest(r.task).Limits.Calls)
	}
}

func (r *request) newEntry(task *ledger.Task) *ledger.Call {
	_, _, tool, _ := r.Config.Tool(r.name)
	return &ledger.Call{
		ID: r.slot.Key(task.Delegation, task.ID), Task: task.ID, Epoch: task.Epoch, TokenID: task.TokenID,
		Tool: r.name, Effect: tool.Effect, State: ledger.Ready,
		Digest: "sha256:" + canonical.Digest(task.ID, r.name, r.slot.Digest),
	}
}

// lookUp reports whether the call is already on its way, and if so takes its entry.
// One that was entered but never sent starts over, under this launch's authority.
func (r *request) lookUp(tx *ledger.Tx) (bool, error) {
	stored, err := tx.Call(r.entry.ID)
	if ledger.IsNotFound(err) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	if stored.State == ledger.Ready && stored.Approval == "" {
		r.entry.Arguments, r.entry.Attempts = stored.Arguments, stored.Attempts
		return false, nil
	}
	r.entry = stored
	return true, nil
}

// judge checks the call against its tool's definition and policy. A final refusal denies it.
func (r *request) judge(ctx context.Context, question policy.Input) (err error) {
	r.shadow(question)
	if r.decision, err = r.Identity.Judge(ctx, question); err != nil {
		return err
	}
	// Only now, so that a caller without the right learns nothing of the tool.
	if err := r.credentials.Check(ctx, r.task, r.name); err != nil {
		return err
	}
	err = r.vet(ctx, r.task, r.name, r.pinnedAs, r.arguments)
	if r.unreached = asUnreached(err); r.unreached != nil {
		return nil
	}
	return err
}

// shadow is for the first time that a call is decided.
func (r *request) shadow(question policy.Input) { r.Identity.Shadow(r.task.ID, r.entry.ID, question) }

func (r *request) route(ctx context.Context, question policy.Input) (answer, error) {
	if !question.Call.Builtin {
		if denial := r.judge(ctx, question); denial != nil {
			return r.deny(ctx, denial)
		}
	}
	err := r.noteDivergence(ctx)
	switch {
	case err != nil:
		return answer{}, err
	case r.mayRepeatEffect():
		return r.refuseRepeat(ctx)
	case r.entry.Tool == wire.DelegateTool:
		err = r.delegate(ctx, question)
	case r.entry.Tool == wire.SleepTool:
		err = r.sleep(ctx, question)
	case r.decision.Approval != nil:
		err = r.enter(ctx, r.caller.Unexpired, func(tx *ledger.Tx, task *ledger.Task) error {
			return r.Identity.OpenApproval(tx, task, r.entry, r.decision)
		})
	case r.entry.Effect == config.Read:
		return r.read(ctx)
	default:
		err = r.enter(ctx, r.caller.Active, func(tx *ledger.Tx, _ *ledger.Task) error { return tx.PutCall(r.entry) })
	}
	switch refusal.CodeOf(err) {
	case "":
		return r.follow(ctx)
	case refusal.Forbidden, refusal.Invalid, refusal.NotFound, refusal.TooLarge:
		return r.deny(ctx, err)
	default:
		return answer{}, err
	}
}

// enter stores the call through put, unless a twin in flight has got there first.
func (r *request) enter(ctx context.Context, check guard, put func(*ledger.Tx, *ledger.Task) error) error {
	return r.update(ctx, r.task.ID, check, func(tx *ledger.Tx, task *ledger.Task) error {
		known, err := r.lookUp(tx)
		if known || err != nil {
			return err
		}
		if r.entry.Arguments == "" {
			if r.entry.Arguments, err = tx.Store(r.arguments); err != nil {
				return err
			}
		}
		if !r.caller.Attached() {
			if _, err := tx.Remember(task, r.memo()); err != nil {
				return err
			}
		}
		return put(tx, task)
	})
}

// deny records a final refusal and makes it the answer. Any other error stays one.
func (r *request) deny(ctx context.Context, denial error) (answer, error) {
	if !refusal.Final(denial) {
		return answer{}, denial
	}
	event := r.event(trail.CallDenied)
	event.Arguments, event.Error = r.shown(), denial.Error()
	r.masks.Apply(&event, nil)
	return answer{result: wire.ErrorResult("denied: " + denial.Error()), denied: true}, r.Ledger.Admit(ctx, event, guard(r.caller.Active).pass)
}

func (r *request) event(eventType trail.Type) trail.Event {
	event := r.entry.Event(r.task, eventType, r.Ledger.Now())
	event.PolicyVersion = cmp.Or(r.decision.Version, r.Identity.PolicyVersion())
	event.SQL = lake.SQLOf(r.name, r.arguments)
	return event
}
