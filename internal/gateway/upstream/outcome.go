package upstream

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/behalf/behalf/internal/gateway/protocol"
	"github.com/behalf/behalf/internal/wire"
)

// Fate is what is known of a call.
type Fate int

const (
	// Lost means that the tool may or may not have acted.
	Lost Fate = iota
	// NotSent means that the tool cannot have acted.
	NotSent
	// Answered means that the server answered, with a result or an error.
	Answered
)

var fateNames = [...]string{Lost: "lost", NotSent: "not_sent", Answered: "answered"}

// Outcome is how one attempt at a call went.
type Outcome struct {
	Fate Fate
	// Result is the MCP result for the agent. If there is none from the tool, it
	// is an error result that gives Problem.
	Result  json.RawMessage
	Problem string
	// Hung says that the whole timeout went by before anything could be sent.
	Hung bool
	// Rows counts those that the lake gave.
	Rows *int64
}

var (
	// ErrNotSent marks the errors after which the server cannot have acted.
	ErrNotSent  = errors.New("not sent")
	errTooLarge = wire.ResultLimit.Check(wire.MaxValue + 1)
)

type unsent struct{ error }

func (unsent) Is(target error) bool { return target == ErrNotSent }

func (l *Line) unanswered(ctx context.Context, err error) Outcome {
	refused, _ := errors.AsType[*statusError](err)
	switch {
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return l.failed(Lost, "gave no answer within %s", l.server.settings.Timeout)
	case ctx.Err() != nil:
		return l.failed(Lost, "was not waited for, because the caller left")
	case errors.Is(err, ErrNotSent):
		l.server.retire(l.session)
		return l.failed(NotSent, "cannot be reached: %v", err)
	case refused != nil && refused.status < http.StatusInternalServerError:
		l.distrust(err)
		return l.refusedBy(refused)
	case errors.Is(err, errTooLarge):
		return l.failed(Answered, "ran the call, but %v", err)
	default:
		return l.failed(Lost, "broke off before it answered: %v", err)
	}
}

func (l *Line) refusedBy(refused *statusError) Outcome {
	outcome := l.failed(Answered, "refused the call: %v", refused)
	// The agent would take an error about the version for one about its own.
	if refused.failure == nil || refused.failure.Code == protocol.UnsupportedVersion || wire.CheckValue(refused.sent, wire.RelayedLimit) != nil {
		return outcome
	}
	sent, _ := l.masker.JSON(refused.sent)
	return Rejected(outcome.Problem, sent)
}

// distrust has the version agreed anew after a bad request, since an older server may
// have taken this one's place. A stateless session has nothing to lose by it.
func (l *Line) distrust(err error) {
	if refused, ok := errors.AsType[*statusError](err); ok && refused.status == http.StatusBadRequest && l.session.stateless() {
		l.server.retire(l.session)
	}
}

func (l *Line) answered(answer protocol.Message, request Request) Outcome {
	sent := answer.Result
	if answer.Error != nil {
		sent = answer.Error
	}
	if err := wire.CheckValue(sent, wire.RelayedLimit); err != nil {
		return l.failed(Answered, "ran the call, but %v", err)
	}
	sent, err := l.masker.JSON(sent)
	result := protocol.ParseObject(sent)
	if failure := answer.Failure(); failure != nil {
		return Rejected(l.failed(Answered, "answered with %v", failure).Problem, sent)
	}
	content := result.Get("content")
	if err != nil || result == nil || content != nil && content[0] != '[' && string(content) != "null" {
		return l.failed(Answered, "ran the call, but its answer is not an MCP result")
	}
	if result.Text("resultType") == protocol.InputRequired && request.Inputs == nil {
		return l.failed(Answered, "asks for more input, which behalf relays only for a read that needs no approval, to a client of MCP %s", protocol.Stateless)
	}
	outcome := Outcome{Fate: Answered, Result: sent}
	if meta := result.Object("_meta"); meta.Get(protocol.ErrorField) != nil {
		outcome.Result = result.With("_meta", meta.Without(protocol.ErrorField)).JSON()
	}
	if string(result.Get("isError")) == "true" {
		outcome.Problem = fmt.Sprintf("%.1000s", cmp.Or(FirstText(result), "the tool reported an error"))
	}
	return outcome
}

// Rejected is the outcome of a call that was answered with a JSON-RPC error.
func Rejected(problem string, failure json.RawMessage) Outcome {
	result := protocol.ParseObject(wire.ErrorResult(problem))
	if protocol.ParseObject(failure) != nil {
		result = result.With("_meta", protocol.Object{}.With(protocol.ErrorField, failure))
	}
	return Outcome{Fate: Answered, Result: result.JSON(), Problem: problem}
}

// FirstText returns the text of a result's first block, which in an error result is the reason.
func FirstText(result protocol.Object) string {
	var blocks []json.RawMessage
	if json.Unmarshal(result.Get("content"), &blocks) != nil || len(blocks) == 0 {
		return ""
	}
	return protocol.ParseObject(blocks[0]).Text("text")
}

func (l *Line) failed(fate Fate, format string, args ...any) Outcome {
	problem := fmt.Sprintf("the server %s %.3000s", l.server.name, l.masker.Text(fmt.Sprintf(format, args...)))
	return Outcome{Fate: fate, Result: wire.ErrorResult(problem), Problem: problem}
}
