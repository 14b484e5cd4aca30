package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/behalf/behalf/identity"
	"github.com/behalf/behalf/internal/canonical"
	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/httpjson"
	"github.com/behalf/behalf/internal/refusal"
	"github.com/behalf/behalf/internal/wire"
)

// No client says when it is gone. One that is forgotten gets the messages of all levels.
const maxLogLevels = 10_000

// A front is all that a replica remembers of MCP clients. Another replica serves them without it.
type front struct {
	pending wire.Pending
	// levels holds what each client has asked for with logging/setLevel.
	levels *lru.Cache[string, string]
}

func newFront() *front {
	// Only a size below one is an error.
	levels, _ := lru.New[string, string](maxLogLevels)
	return &front{levels: levels}
}

// A visit is one request of an MCP client.
type visit struct {
	*Gateway
	protocol.Request
	caller  identity.Caller
	message wire.Message
	// door is the server that the address names. With none, all are served, under full names.
	door string
	// client tells apart the sessions of one task. Their ids carry no authority.
	client string
	out    *stream
}

func (g *Gateway) serveMCP(w http.ResponseWriter, r *http.Request, caller identity.Caller) error {
	v := &visit{Gateway: g, caller: caller, door: r.PathValue("server"), out: newStream(w, caller)}
	if v.door != "" && g.servers[v.door] == nil {
		return refusal.New(refusal.NotFound, "there is no server %.70q", v.door)
	}
	v.client = canonical.Digest(caller.Task(), v.door, r.Header.Get(protocol.SessionHeader))
	body, err := httpjson.Body(r, wire.ArgumentsLimit)
	if err != nil {
		return err
	}
	if v.message, err = wire.ParseMessage(body); err != nil {
		return err
	}
	if name, twice := protocol.ParseObject(body).Repeats(); twice {
		return refusal.New(refusal.Invalid, "the message is refused: it has %.100q twice", name)
	}
	if v.message.ID == nil && !v.message.IsCall() {
		return v.hear(r.Context())
	}
	var failure *protocol.Error
	if v.Request, failure = protocol.Receive(r.Header, v.message.Method, v.message.Params); failure != nil {
		return v.reject(failure)
	}

	ctx, done := g.front.pending.Track(r.Context(), v.client, v.message)
	defer done()
	// A request can be cancelled while it waits for room too.
	leave, err := v.awaitTurn(ctx)
	if err != nil && !isCancelled(ctx) {
		return err
	}
	if err == nil {
		defer leave()
		err = v.serve(r.WithContext(ctx))
	}
	if err != nil && isCancelled(ctx) {
		err = protocol.Errorf(wire.CodeCancelled, "%v", wire.ErrCancelled)
	}
	return v.fail(err)
}

func isCancelled(ctx context.Context) bool { return errors.Is(context.Cause(ctx), wire.ErrCancelled) }

func (v *visit) serve(r *http.Request) error {
	if v.message.IsCall() {
		return v.serveCall(r)
	}
	return v.serveQuestion(r.Context())
}

// hear takes a notification.
func (v *visit) hear(ctx context.Context) error {
	leave, err := v.awaitTurn(ctx)
	if err != nil {
		return err
	}
	defer leave()
	if _, err := v.task(ctx, v.caller.Active); err != nil {
		return err
	}
	if v.message.Method == "" {
		return refusal.New(refusal.Invalid, `a JSON-RPC message needs a "method"`)
	}
	v.front.pending.Cancel(v.client, v.message)
	v.out.w.WriteHeader(http.StatusAccepted)
	return nil
}

// serveQuestion answers a request that is no call.
func (v *visit) serveQuestion(ctx context.Context) error {
	task, err := v.task(ctx, v.caller.Active)
	if err != nil {
		return err
	}
	result := protocol.Object{}
	switch list, isList := protocol.ListOf(v.Method); {
	case isList:
		result, err = v.list(ctx, task, list)
	case v.Method == protocol.Complete:
		return v.complete(ctx, task)
	case v.Method == protocol.Discover && !v.Stateful():
		result, err = v.discover(ctx, task)
	case v.Method == protocol.Initialize && !v.Stateless():
		result, err = v.initialize(ctx, task)
	case v.Method == protocol.SetLevel && !v.Stateless():
		err = v.setLevel(v.Params.Text("level"))
	case v.Method == protocol.Ping && !v.Stateless():
	default:
		return protocol.Errorf(protocol.MethodNotFound, "behalf does not offer the method %.100q", v.Method)
	}
	if err != nil {
		return err
	}
	return v.send(http.StatusOK, false, protocol.Message{Result: result.JSON()})
}

// reject answers a request that breaks the rules of its version.
func (v *visit) reject(failure *protocol.Error) error {
	return v.send(http.StatusBadRequest, false, protocol.Message{Error: httpjson.Encode(failure)})
}

// fail ends the answer with an error, if there is one. Only JSON-RPC's own keep the launch going.
func (v *visit) fail(err error) error {
	if err == nil {
		return nil
	}
	if failure, ok := err.(*protocol.Error); ok { //nolint:errorlint // One inside another error is not for the client.
		return v.send(v.Status(failure.Code), false, protocol.Message{Error: httpjson.Encode(failure)})
	}
	if unsaid := v.out.fail(err); unsaid != nil || !v.caller.Attached() {
		return unsaid
	}
	// No runner stands between to word it.
	failure := protocol.Errorf(protocol.InternalError, "behalf cannot finish this now; try again")
	if refusal.Is(err) {
		failure.Message = err.Error()
	}
	return v.fail(failure)
}

// send ends the answer: as the last event, if notifications have gone before it.
func (v *visit) send(status int, recorded bool, answer protocol.Message) error {
	answer.Version, answer.ID = "2.0", json.RawMessage(cmp.Or(string(v.message.ID), "null"))
	if v.out.end(wire.End{Recorded: recorded}) {
		// The caller may have left, and there is nobody else to tell.
		_, _ = v.out.w.Write(asEvent(answer.JSON()))
		return nil
	}
	if recorded {
		v.out.w.Header().Set(wire.RecordedHeader, "true")
	}
	return httpjson.Write(v.out.w, status, answer)
}

// asEvent takes a message with no line break in it.
func asEvent(message json.RawMessage) []byte {
	return slices.Concat([]byte("event: message\ndata: "), message, []byte("\n\n"))
}

// uncached says that a result is for this caller alone, and holds only now.
func uncached(result protocol.Object) protocol.Object {
	return result.With("resultType", "complete").With("cacheScope", "private").With("ttlMs", 0)
}
