package upstream

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"slices"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/telemetry"
)

const (
	// keyField is the field of _meta that carries a call's key.
	keyField        = "behalf/idempotency-key"
	maxNotification = 1 << 20
)

// A Request is an agent's call, as it was admitted.
type Request struct {
	Method string
	// Name is for traces, and Key is the call's.
	Name, Key string
	Params    protocol.Object
	// Read says that the call changes nothing, and so may be cancelled, or kept waiting for other large answers.
	Read bool
	// Inputs are the agent's capabilities. Unless nil, they let the server ask it for more input.
	Inputs protocol.Object
	// Progress is the agent's token, and Level the least that it wants logged. Each may be empty.
	Progress json.RawMessage
	Level    string
	// Notify, if set, gets the call's progress and log messages, one at a time.
	Notify func(json.RawMessage)
}

// Send makes one attempt at a call.
func (l *Line) Send(ctx context.Context, request Request) (outcome Outcome) {
	ctx, end := telemetry.Span(ctx, trace.SpanKindClient, request.Name, request.Key)
	defer func(began time.Time) {
		end(fateNames[outcome.Fate], outcome.Problem != "")
		telemetry.ToolSeconds.WithLabelValues(l.server.name, fateNames[outcome.Fate]).Observe(time.Since(began).Seconds())
	}(time.Now())
	if l.err != nil {
		outcome = l.failed(NotSent, "cannot be reached: %v", l.err)
		outcome.Hung = errors.Is(l.err, errNoHandshake)
		return outcome
	}
	ctx, cancel := context.WithTimeout(ctx, l.server.settings.Timeout)
	defer cancel()
	if request.Notify != nil && !l.session.stateless() {
		l.wantLogs(ctx, request.Level)
	}

	out := l.compose(ctx, request)
	answer, err := l.exchange(ctx, out)
	if refused, ok := errors.AsType[*statusError](err); ok && refused.wantsOtherHeaders() {
		// It turned the call away unread. The list says which arguments it wants as headers.
		_, _ = l.List(ctx, protocol.Tools)
		if again := l.compose(ctx, request); !maps.EqualFunc(again.header, out.header, slices.Equal) {
			out = again
			answer, err = l.exchange(ctx, out)
		}
	}
	if err == nil {
		return l.answered(answer, request)
	}
	if ctx.Err() != nil {
		l.giveUp(out.ID, request.Read, ctx.Err())
	}
	return l.unanswered(ctx, err)
}

func (l *Line) compose(ctx context.Context, request Request) outgoing {
	id := l.session.nextID()
	meta := protocol.Object{}.With(keyField, request.Key)
	traced := http.Header{}
	if telemetry.Inject(ctx, traced); len(traced) > 0 {
		meta = meta.With("traceparent", traced.Get("Traceparent"))
	}
	if request.Notify != nil && request.Progress != nil {
		// Agents that share a session may choose the same token, but no two requests have one id.
		meta = meta.With(protocol.ProgressField, id)
	}
	if l.session.stateless() && request.Notify != nil && request.Level != "" {
		meta = meta.With(protocol.LevelField, request.Level)
	}
	if l.session.stateless() {
		meta = meta.With(protocol.CapabilitiesField, inputKinds(request.Inputs))
	}

	out := l.message(id, l.session.version, request.Method, request.Params, meta)
	out.forAgent, out.isEffect = true, !request.Read
	maps.Copy(out.header, traced)
	out.header.Set("Idempotency-Key", request.Key)
	if l.session.stateless() && request.Method == protocol.CallTool {
		for _, mirror := range l.server.Mirrors(request.Params.Text("name")) {
			if text, sent := mirror.Text(request.Params.Get("arguments")); sent {
				out.header.Set(mirror.Header, protocol.EncodeHeader(text))
			}
		}
	}
	if request.Notify != nil {
		out.hear = func(note protocol.Message) { l.relay(note, id, request) }
	}
	return out
}

// inputKinds keeps only the names of an agent's capabilities, since no policy sees what they hold.
func inputKinds(capabilities protocol.Object) (kinds protocol.Object) {
	for _, kind := range capabilities.Only("elicitation", "sampling", "roots") {
		declared := protocol.ParseObject(kind.Value)
		if declared == nil {
			continue
		}
		modes := protocol.Object{}
		for _, mode := range declared.Only("form", "url", "context", "tools") {
			modes = modes.With(mode.Name, protocol.Object{})
		}
		kinds = kinds.With(kind.Name, modes)
	}
	return kinds
}

// relay passes on a log message that the agent wants, or progress under its own token.
func (l *Line) relay(note protocol.Message, id json.RawMessage, to Request) {
	if len(note.Params) > maxNotification {
		return
	}
	masked, err := l.masker.JSON(note.Params)
	params := protocol.ParseObject(masked)
	switch {
	case err != nil || params == nil:
	case note.Method == protocol.Log && protocol.Severity(params.Text("level")) >= protocol.Severity(to.Level):
		to.Notify(protocol.Message{Method: note.Method, Params: masked}.JSON())
	case note.Method == protocol.Progress && to.Progress != nil && bytes.Equal(progressOf(note), id):
		to.Notify(protocol.Message{Method: note.Method, Params: params.With(protocol.ProgressField, to.Progress).JSON()}.JSON())
	}
}

// progressOf returns the id of the request that progress is for. Some servers quote it.
func progressOf(note protocol.Message) []byte {
	return bytes.Trim(protocol.ParseObject(note.Params).Get(protocol.ProgressField), `"`)
}

// giveUp cancels a read that nobody waits for, and replaces a program that has hung.
func (l *Line) giveUp(id json.RawMessage, read bool, why error) {
	isProgram := l.server.settings.URL == ""
	// Over HTTP, the stateless version takes the end of the request for its cancellation.
	if read && (isProgram || !l.session.stateless()) {
		l.server.afterwards(l.session, chorePatience, func(ctx context.Context) {
			_ = l.tell(ctx, protocol.Cancelled, protocol.Object{}.With("requestId", id))
		})
	}
	if isProgram && !l.credential.alone() && errors.Is(why, context.DeadlineExceeded) {
		l.server.afterwards(l.session, max(l.server.settings.Timeout, chorePatience), func(ctx context.Context) {
			// Even an error shows that it is alive.
			if _, err := l.exchange(ctx, l.request(l.session.version, protocol.Ping, nil)); err != nil {
				l.server.retire(l.session)
			}
		})
	}
}
