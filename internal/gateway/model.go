package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"go.opentelemetry.io/otel/trace"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/gateway/model"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/ledger"
	"github.com/behalf/behalf/internal/policy"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/telemetry"
	"github.com/behalf/behalf/internal/trail"
	"github.com/behalf/behalf/internal/wire"
)

type models struct {
	model.Providers
	queue model.Queue
}

func newModels(g *Gateway) *models { return &models{Providers: model.New(g.Config.Models)} }

// A consultation is a request to a model. It goes as a read does.
type consultation struct {
	*request
	wish     *model.Request
	provider *model.Provider
	out      *stream
}

func (g *Gateway) serveModel(w http.ResponseWriter, sent *http.Request, caller identity.Caller) error {
	if sent.Method != http.MethodPost {
		task, err := g.task(sent.Context(), caller.Active)
		if err != nil {
			return err
		}
		return model.List(w, g.manifest(task).Models)
	}
	body, err := httpjson.Body(sent, wire.ModelLimit)
	if err != nil {
		return err
	}
	path := strings.TrimPrefix(sent.URL.Path, wire.ModelPath)
	signature, err := wire.ModelSignature(path, body)
	if err != nil {
		return err
	}
	c := consultation{request: g.newRequest(caller, signature), wish: model.Read(path, sent.Header, body), out: newStream(w, caller)}
	if err := c.placeAt(sent.Header); err != nil {
		return err
	}

	ctx, end := telemetry.Span(telemetry.Extract(sent), trace.SpanKindServer, wire.ModelTool, caller.Task())
	reply, recorded, err := c.consult(ctx)
	how := cmp.Or(string(refusal.CodeOf(err)), "result")
	if failure, ok := errors.AsType[*model.Failure](err); ok {
		how, reply, err = "denied", failure.Reply(), nil
	}
	end(how, err != nil && !refusal.Final(err))
	telemetry.Calls.WithLabelValues(wire.ModelTool, how).Inc()
	if err != nil {
		return c.out.fail(err)
	}
	if reply.Status == http.StatusOK || c.out.hasBegun() {
		c.out.finish(recorded, reply.ContentType(), reply.Body[reply.Sent:])
		return nil
	}
	if recorded {
		w.Header().Set(wire.RecordedHeader, "true")
	}
	if reply.RetryAfter != "" {
		w.Header().Set("Retry-After", reply.RetryAfter)
	}
	return httpjson.Write(w, reply.Status, json.RawMessage(reply.Body))
}

// consult returns a denial as a model.Failure, and a provider's failure as a reply.
func (c *consultation) consult(ctx context.Context) (_ model.Reply, recorded bool, err error) {
	turn := c.models.queue.Join(c.caller.Task(), c.slot, c.wish.Estimate())
	defer turn.Leave()
	for {
		memo, left, err := c.look(ctx)
		switch {
		case err != nil:
			return model.Reply{}, false, err
		case memo != nil:
			reply, err := model.FromRecord(memo.Reply)
			return reply, true, err
		case left == 0:
			return model.Reply{}, false, c.turnDown(ctx, model.Spent(c.tokensSpent()))
		case turn.Wait(ctx, left):
			continue
		}
		if err := c.admit(ctx); err != nil {
			return model.Reply{}, false, err
		}
		// The reply will be paid for, so it is awaited even if the launch dies.
		return c.ask(context.WithoutCancel(ctx))
	}
}

// look checks the request, and returns its recorded reply and the tokens that the task has left.
func (c *consultation) look(ctx context.Context) (memo *ledger.Memo, left int, err error) {
	var (
		question policy.Input
		denial   error
	)
	err = c.view(ctx, c.caller.Active, func(tx *ledger.Tx, task *ledger.Task) (err error) {
		c.task, c.entry = task, c.newEntry(task)
		c.provider, denial = c.models.Pick(c.manifest(task).Models, c.wish)
		if c.arguments = c.wish.Outline(c.provider); denial != nil {
			return nil
		}
		question, denial = c.Identity.ModelQuestion(tx, task, c.wish.InFull(c.provider))
		if left, err = tx.TokensLeft(task, c.Config.TokenLimit); err == nil {
			memo, err = tx.Memo(c.entry.ID)
		}
		return err
	})
	if err != nil {
		return nil, 0, err
	}
	if denial == nil {
		c.shadow(question)
		if c.decision, denial = c.Identity.Judge(ctx, question); denial != nil {
			// The trail keeps all that policy saw, so that the denial can be explained.
			c.arguments = question.Call.Arguments
		}
	}
	if denial != nil {
		// A denied request counts as a call, as it does with a tool.
		return nil, 0, c.turnDown(ctx, cmp.Or(c.countModelCall(ctx), denial))
	}
	return memo, left, nil
}

func (c *consultation) tokensSpent() string {
	if c.task.Parent != "" {
		return "the task has used up its limits.tokens, or those that it shares with its ancestors"
	}
	return fmt.Sprintf("the task has used up its limit of %d tokens", c.manifest(c.task).Limits.Tokens)
}

func (c *consultation) countModelCall(ctx context.Context) error {
	err := c.count(ctx)
	if refusal.Final(err) {
		return model.Spent(err.Error())
	}
	return err
}

// turnDown records a denial, and returns it as a model.Failure. Any other error stays as it is.
func (c *consultation) turnDown(ctx context.Context, denial error) error {
	failure, final := errors.AsType[*model.Failure](denial)
	if !final && !refusal.Final(denial) {
		return denial
	}
	if !final {
		failure = model.Denied(denial.Error())
	}
	_, err := c.deny(ctx, refusal.New(refusal.Forbidden, "%v", failure))
	return cmp.Or(err, error(failure))
}

func (c *consultation) admit(ctx context.Context) error {
	if err := c.countModelCall(ctx); err != nil {
		return c.turnDown(ctx, err)
	}
	err := c.noteDivergence(ctx)
	if err == nil {
		admitted := c.event(trail.CallAdmitted)
		admitted.Arguments = c.arguments
		err = c.Ledger.Admit(ctx, admitted, guard(c.caller.Active).pass)
	}
	if err != nil {
		c.meter.keep(c.task.ID, 1)
	}
	return err
}
